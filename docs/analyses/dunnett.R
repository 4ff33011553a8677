# Dunnett's test of four treatments against a control: p-values, intervals and power.
library(mvtnorm)

simulate <- function() {
  set.seed(7)
  group <- sample(rep(0:4, c(24, 19, 27, 22, 31)))
  list(y = c(0, 0.2, 0.5, 0.8, -0.1)[group + 1] + rt(length(group), 30), group = group)
}

dunnett <- function(y, group, level = 0.95, effect = c(0, 0, 0.5, 0.5)) {
  n <- as.vector(table(group))
  means <- as.vector(tapply(y, group, mean))
  df <- length(y) - length(n)
  s <- sqrt(sum((y - means[group + 1])^2) / df)
  V <- diag(1 / n[-1]) + 1 / n[1]
  corr <- cov2cor(V)
  k <- nrow(V)
  estimate <- means[-1] - means[1]
  se <- s * sqrt(diag(V))
  p <- sapply(abs(estimate / se), function(t) 1 - pmvt(rep(-t, k), rep(t, k), df = df, corr = corr))
  q <- qmvt(level, tail = "both.tails", df = df, corr = corr)$quantile
  power <- 1 - pmvt(rep(-q, k), rep(q, k), delta = effect / se, df = df, corr = corr)
  list(p = p, lower = estimate - q * se, upper = estimate + q * se, power = c(power))
}

if (sys.nframe() == 0) print(do.call(dunnett, simulate()))
