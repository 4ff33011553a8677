# EM for a multivariate normal whose values are reported as `limit` when they fall below it.
library(mnormt)

simulate <- function(n = 2000, limit = c(-0.5, 0, 1, 2, 3)) {
  set.seed(1)
  y <- rmnorm(n, 0:4, 0.5^abs(outer(1:5, 1:5, "-")))
  list(y = sweep(y, 2, limit, pmax), limit = limit)
}

truncated <- function(mean, varcov, upper) {
  m <- mom.mtruncnorm(2, mean, varcov, upper = upper)
  if (length(mean) == 1) as.list(m$cum) else list(m$cum1, m$order2$cum2)
}

censored_em <- function(y, limit, steps = 10) {
  censored <- sweep(y, 2, limit, "<=")
  groups <- split(seq_len(nrow(y)), censored %*% 2^seq_along(limit))
  mu <- colMeans(y)
  Sigma <- cov(y)
  for (step in seq_len(steps)) {
    precision <- pd.solve(Sigma)
    filled <- y
    spread <- 0 * Sigma
    for (rows in groups) {
      hid <- censored[rows[1], ]
      if (!any(hid)) next
      V <- pd.solve(precision[hid, hid])
      slope <- -V %*% precision[hid, !hid, drop = FALSE]
      for (i in rows) {
        m <- truncated(drop(mu[hid] + slope %*% (y[i, !hid] - mu[!hid])), V, limit[hid])
        filled[i, hid] <- m[[1]]
        spread[hid, hid] <- spread[hid, hid] + m[[2]]
      }
    }
    mu <- colMeans(filled)
    Sigma <- (crossprod(sweep(filled, 2, mu)) + spread) / nrow(y)
    Sigma <- (Sigma + t(Sigma)) / 2
  }
  list(mu = mu, Sigma = Sigma)
}

if (sys.nframe() == 0) print(lapply(do.call(censored_em, simulate()), round, 3))
