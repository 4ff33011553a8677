# Polychoric correlations: thresholds from the margins, then each pair's likelihood.
library(mnormt)

polychoric <- function(items) {
  levels <- max(items, na.rm = TRUE)
  cuts <- apply(items, 2, function(x) qnorm(c(0, cumsum(tabulate(x, levels))) / sum(!is.na(x))))
  cells <- as.matrix(expand.grid(1:levels, 1:levels))
  rho <- diag(ncol(items))
  for (pair in combn(ncol(items), 2, simplify = FALSE)) {
    counts <- tabulate(items[, pair[1]] + levels * (items[, pair[2]] - 1), levels^2)
    deviance <- function(r) {
      p <- apply(cells, 1, function(cell) {
        sadmvn(cuts[cbind(cell, pair)], cuts[cbind(cell + 1, pair)], 0, matrix(c(1, r, r, 1), 2))
      })
      -sum(counts * log(p))
    }
    rho[rbind(pair, rev(pair))] <- optimize(deviance, c(-1, 1), tol = 1e-5)$minimum
  }
  rho
}

if (sys.nframe() == 0) print(round(polychoric(as.matrix(psych::bfi[, 1:25]))[1:5, 1:5], 3))
