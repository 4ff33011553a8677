# Probit regression by the Gibbs sampler of Albert and Chib (1993), with a N(0, 100 I) prior.
library(mnormt)
library(truncnorm)

simulate <- function(n = 25) {
  set.seed(11)
  X <- cbind(1, matrix(rnorm(2 * n), n))
  list(X = X, y = as.numeric(X %*% c(0.3, 1, -0.5) + rnorm(n) > 0))
}

probit_gibbs <- function(X, y, steps = 5000) {
  V <- pd.solve(crossprod(X) + diag(ncol(X)) / 100)
  H <- V %*% t(X)
  lower <- ifelse(y == 1, 0, -Inf)
  upper <- ifelse(y == 1, Inf, 0)
  beta <- rep(0, ncol(X))
  draws <- matrix(0, steps, ncol(X))
  for (step in 1:steps) {
    z <- rtruncnorm(length(y), lower, upper, X %*% beta)
    draws[step, ] <- beta <- rmnorm(1, c(H %*% z), V)
  }
  draws
}

if (sys.nframe() == 0) print(colMeans(do.call(probit_gibbs, simulate())))
