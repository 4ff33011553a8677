# The installation steps of compat/run and .ci/run. Source it from the repository's root.
VENV=${VENV:-.venv}

install_r() {
  # rpy2 is built from source, against R's headers and the libraries that R links.
  local debs=(r-base-core r-base-dev libtirpc-dev r-cran-{mnormt,mvtnorm,multcomp,pbivnorm,psych,sn,tmvtnorm,truncnorm,mass,future.apply})
  if ! command -v apt-get >/dev/null; then
    echo "No apt-get: expecting R with the packages that compat/README.md lists." >&2
  elif [ "$(dpkg-query -W -f '${db:Status-Status}\n' "${debs[@]}" 2>&1 | sort -u)" != installed ]; then
    local root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" = 0 ] || root=(sudo "${root[@]}")
    "${root[@]}" apt-get update -q
    "${root[@]}" apt-get install -qy --no-install-recommends "${debs[@]}"
  fi
}

# What the arguments name for pip, and the bridge to R.
install_python() {
  [ -x "$VENV/bin/python" ] || python3 -m venv "$VENV"
  # rpy2 3.6 fails to import with R 4.2, which Debian 12 ships.
  local bridge
  bridge=$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")')
  "$VENV/bin/python" -m pip install -q --disable-pip-version-check "$@" "$bridge"
}
