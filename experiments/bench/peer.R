# The R peer: optim, a parametric bootstrap and a Metropolis-within-Gibbs loop, in base R.
# Rscript peer.R TASK REMOVALS [FILE] prints seconds, then any results.

log_likelihood <- function(alpha, beta, p, log_t, R) {
  log_z <- alpha * (log(beta) + log_t)
  z <- exp(log_z)
  length(R) * log(alpha) + sum(log_z - log_t + (R + 1) * (log1p(-p) - z) - (R + 2) * log1p(-p * exp(-z)))
}

fit <- function(t, R) {
  log_t <- log(t)
  loss <- function(x) {
    value <- -log_likelihood(exp(x[1]), exp(x[2]), x[3], log_t, R)
    if (is.finite(value)) value else 1e10
  }
  found <- optim(c(-log(sd(log_t)), -mean(log_t) - sd(log_t), 0.5), loss, method = "L-BFGS-B",
                 lower = c(-Inf, -Inf, 0), upper = c(Inf, Inf, 1 - 1e-6), hessian = TRUE)
  estimate <- c(exp(found$par[1:2]), found$par[3])
  variance <- tryCatch(diag(solve(found$hessian)), error = function(e) rep(NA, 3))
  variance[variance <= 0] <- NA
  list(estimate = estimate, se = sqrt(variance) * c(estimate[1:2], 1), value = -found$value)
}

simulate <- function(x, R) {
  hazard <- cumsum(rexp(length(R)) / rev(cumsum(rev(R + 1))))
  log1p((1 - x[3]) * expm1(hazard))^(1 / x[1]) / x[2]
}

bootstrap <- function(found, R) {
  replicates <- replicate(1000, unlist(fit(simulate(found$estimate, R), R)[1:2]))
  pivots <- (replicates[1:3, ] - found$estimate) / replicates[4:6, ]
  apply(rbind(replicates[1:3, ], pivots), 1, quantile, c(0.025, 0.975), na.rm = TRUE)
}

gibbs <- function(t, R, found, prior, sweeps = 11000) {
  log_t <- log(t)
  density <- function(x) {
    if (min(x) <= 0 || x[3] >= 1) return(-Inf)
    log_likelihood(x[1], x[2], x[3], log_t, R) +
      (prior[1] - 1) * log(x[1]) - prior[2] * x[1] + (prior[3] - 1) * log(x[2]) - prior[4] * x[2]
  }
  x <- pmin(pmax(found$estimate, 0.05), c(Inf, Inf, 0.95))
  moves <- matrix(rnorm(3 * sweeps), 3) * pmin(found$se, c(x[1:2] / 2, 0.25), na.rm = TRUE)
  thresholds <- matrix(log(runif(3 * sweeps)), 3)
  draws <- matrix(0, 3, sweeps)
  current <- density(x)
  for (sweep in 1:sweeps) {
    for (j in 1:3) {
      y <- x
      y[j] <- y[j] + moves[j, sweep]
      proposed <- density(y)
      if (isTRUE(thresholds[j, sweep] < proposed - current)) {
        x <- y
        current <- proposed
      }
    }
    draws[, sweep] <- x
  }
  draws[, -(1:1000)]
}

analyse <- function(t, R, prior, chains) {
  found <- fit(t, R)
  draws <- do.call(cbind, replicate(chains, gibbs(t, R, found, prior), simplify = FALSE))
  list(found, bootstrap(found, R), rowMeans(draws), apply(draws, 1, quantile, c(0.025, 0.975)))
}

arguments <- commandArgs(TRUE)
R <- as.numeric(strsplit(arguments[2], ",")[[1]])
samples <- if (length(arguments) > 2) as.matrix(read.table(arguments[3]))
prior <- c(1.5, 1, 2, 1)
set.seed(1)
# Let the byte compiler finish before anything is timed.
if (arguments[1] != "analysis") for (i in 1:3) gibbs(simulate(c(1, 1, 0.5), R), R, fit(simulate(c(1, 1, 0.5), R), R), prior, 1100)
seconds <- system.time(results <- switch(arguments[1],
  fit = apply(samples, 1, function(t) fit(unname(t), R)$value),
  gibbs = mean(gibbs(unname(samples[1, ]), R, fit(samples[1, ], R), prior, 55000)),
  bootstrap = bootstrap(fit(samples[1, ], R), R),
  analysis = analyse(unname(samples[1, ]), R, prior, 4)[[3]],
  replication = analyse(simulate(c(0.5, 1.5, 0.1), R), R, rep(1e-4, 4), 1)[[3]]
))[3]
cat(format(c(seconds, results), digits = 15), "\n")
