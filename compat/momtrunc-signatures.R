# The argument lists of MomTrunc 6.1, for an R that lacks it. p stands for the dimension.
list(
  pmvnormt = function(lower = rep(-Inf, p), upper = rep(Inf, p), mean = rep(0, p), sigma, nu = NULL, uselog2 = FALSE) NULL,
  dmvSN = function(x, mu = rep(0, p), Sigma = diag(p), lambda) NULL,
  pmvSN = function(lower = rep(-Inf, p), upper = rep(Inf, p), mu = rep(0, p), Sigma, lambda, log2 = FALSE) NULL,
  rmvSN = function(n, mu = rep(0, p), Sigma = diag(p), lambda) NULL,
  dmvESN = function(x, mu = rep(0, p), Sigma = diag(p), lambda, tau = 0) NULL,
  pmvESN = function(lower = rep(-Inf, p), upper = rep(Inf, p), mu = rep(0, p), Sigma, lambda, tau, log2 = FALSE) NULL,
  rmvESN = function(n, mu = rep(0, p), Sigma = diag(p), lambda, tau = 0) NULL,
  dmvST = function(x, mu = rep(0, p), Sigma = diag(p), lambda, nu) NULL,
  pmvST = function(lower = rep(-Inf, p), upper = rep(Inf, p), mu = rep(0, p), Sigma, lambda, nu, log2 = FALSE) NULL,
  rmvST = function(n, mu = rep(0, p), Sigma = diag(p), lambda, nu) NULL,
  dmvEST = function(x, mu = rep(0, p), Sigma = diag(p), lambda, tau = 0, nu) NULL,
  pmvEST = function(lower = rep(-Inf, p), upper = rep(Inf, p), mu = rep(0, p), Sigma, lambda, tau, nu, log2 = FALSE) NULL,
  rmvEST = function(n, mu = rep(0, p), Sigma = diag(p), lambda, tau, nu = NULL) NULL,
  meanvarTMD = function(lower = rep(-Inf, p), upper = rep(Inf, p), mu, Sigma, lambda = NULL, tau = NULL, Gamma = NULL, nu = NULL, dist) NULL,
  onlymeanTMD = function(lower = rep(-Inf, p), upper = rep(Inf, p), mu, Sigma, lambda = NULL, tau = NULL, Gamma = NULL, nu = NULL, dist) NULL,
  MCmeanvarTMD = function(lower = rep(-Inf, p), upper = rep(Inf, p), mu, Sigma, lambda = NULL, tau = NULL, Gamma = NULL, nu = NULL, dist, n = 10000) NULL,
  momentsTMD = function(kappa, lower = rep(-Inf, p), upper = rep(Inf, p), mu, Sigma, lambda = NULL, tau = NULL, nu = NULL, dist) NULL,
  meanvarFMD = function(mu, Sigma, lambda = NULL, tau = NULL, nu = NULL, dist) NULL,
  momentsFMD = function(kappa, mu, Sigma, lambda = NULL, tau = NULL, nu = NULL, dist) NULL,
  cdfFMD = function(x, mu, Sigma, lambda = NULL, tau = NULL, dist, nu = NULL) NULL
)
