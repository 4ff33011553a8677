# Runs the examples of one help page of mnormt, and lists each call that they make to the package.
function(page) {
  library(mnormt)
  script <- tempfile()
  tools::Rd2ex(tools::Rd_db("mnormt")[[paste0(page, ".Rd")]], script)
  calls <- list()
  record <- function(name, value) {
    calls[[length(calls) + 1]] <<- list(name, value)
    value
  }
  watched <- function(code) {
    for (i in seq_along(code)) if (is.call(code[[i]])) code[[i]] <- watched(code[[i]])
    name <- if (is.call(code)) deparse(code[[1]])[1] else ""
    if (name %in% getNamespaceExports("mnormt")) as.call(list(record, name, code)) else code
  }
  if (file.exists(script)) capture.output(eval(watched(parse(script)), new.env()))
  calls
}
