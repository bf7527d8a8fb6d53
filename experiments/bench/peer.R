# The R peer: optim, a parametric bootstrap and a Metropolis-within-Gibbs loop, in base R.
# Rscript peer.R TASK REMOVALS [FILE] prints seconds, then any results. For inspected samples,
# REMOVALS are the times of the inspections.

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

hazards <- function(R) cumsum(rexp(length(R)) / rev(cumsum(rev(R + 1))))

simulate <- function(x, R) log1p((1 - x[3]) * expm1(hazards(R)))^(1 / x[1]) / x[2]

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

# Other families, as their papers fit them: optim on the log parameters, from a rough start.
families <- list(
  chen = function(x, log_t, R) {
    z <- exp(x[2] * log_t)
    sum(log(x[1] * x[2]) + (x[2] - 1) * log_t + z - (R + 1) * x[1] * expm1(z))
  },
  burr12 = function(x, log_t, R) {
    log_z <- x[2] * (log_t - log(x[1]))
    sum(log(x[2] * x[3]) + log_z - log_t - (x[3] * (R + 1) + 1) * log1p(exp(log_z)))
  },
  exponentiated_weibull = function(x, log_t, R) {
    log_z <- x[2] * (log_t - log(x[1]))
    z <- exp(log_z)
    log_g <- log(-expm1(-z))
    sum(log(x[2] * x[3]) + log_z - log_t - z + (x[3] - 1) * log_g + R * log(-expm1(x[3] * log_g)))
  },
  generalized_exponential = function(x, log_t, R) {
    z <- x[2] * exp(log_t)
    log_g <- log(-expm1(-z))
    sum(log(x[1] * x[2]) - z + (x[1] - 1) * log_g + R * log(-expm1(x[1] * log_g)))
  },
  gamma = function(x, log_t, R) {
    t <- exp(log_t)
    sum(dgamma(t, x[1], x[2], log = TRUE) + R * pgamma(t, x[1], x[2], lower.tail = FALSE, log.p = TRUE))
  }
)

# The time at which each family's cumulative hazard is H.
inverses <- list(
  chen = function(x, H) log1p(H / x[1])^(1 / x[2]),
  burr12 = function(x, H) x[1] * expm1(H / x[3])^(1 / x[2]),
  exponentiated_weibull = function(x, H) x[1] * (-log1p(-(-expm1(-H))^(1 / x[3])))^(1 / x[2]),
  generalized_exponential = function(x, H) -log1p(-(-expm1(-H))^(1 / x[1])) / x[2],
  gamma = function(x, H) qgamma(-H, x[1], x[2], lower.tail = FALSE, log.p = TRUE)
)

fit_family <- function(t, R, name, start = NULL) {
  log_t <- log(t)
  family <- families[[name]]
  loss <- function(x) {
    value <- -family(exp(x), log_t, R)
    if (is.finite(value)) value else 1e10
  }
  if (is.null(start)) start <- switch(name,
    chen = c(0, -log(sd(log_t))) - 0.5,
    gamma = , generalized_exponential = c(0, -mean(log_t) - 1),
    c(mean(log_t), -log(sd(log_t)), 0))
  found <- optim(start, loss, method = "BFGS", hessian = TRUE)
  tryCatch(solve(found$hessian), error = function(e) NA)
  -found$value
}

refits <- function(truth, R, name, count) {
  replicate(count, fit_family(inverses[[name]](truth, hazards(R)), R, name, log(truth)))
}

# A random walk on the log parameters under a flat prior on those, one parameter at a time.
walk <- function(truth, R, name, updates) {
  log_t <- log(inverses[[name]](truth, hazards(R)))
  family <- families[[name]]
  x <- truth
  current <- family(x, log_t, R)
  moves <- exp(0.2 * rnorm(updates))
  thresholds <- log(runif(updates))
  draws <- numeric(updates)
  for (i in 1:updates) {
    j <- i %% length(x) + 1
    y <- x
    y[j] <- y[j] * moves[i]
    proposed <- family(y, log_t, R)
    if (isTRUE(thresholds[i] < proposed - current)) {
      x <- y
      current <- proposed
    }
    draws[i] <- x[j]
  }
  mean(draws)
}

fit_survreg <- function(t, R, name) {
  counts <- c(rep(1, length(t)), R[R > 0])
  lives <- survival::Surv(c(t, t[R > 0]), rep(1:0, c(length(t), sum(R > 0))))
  survival::survreg(lives ~ 1, weights = counts, dist = sub("_", "", name))$loglik[1]
}

# `counts` are the failures by each of the times in R, and then the survivors.
fit_intervals <- function(counts, R, name) {
  seen <- counts > 0
  lives <- survival::Surv(c(NA, R)[seen], c(R, NA)[seen], type = "interval2")
  survival::survreg(lives ~ 1, weights = counts[seen], dist = gsub("inspected|_", "", name))$loglik[1]
}

# A third of the rows at each of the stresses 1, 2 and 3.
fit_stressed <- function(t, R, name) {
  stress <- rep(1:3, each = length(t) / 3)
  stress <- c(stress, stress[R > 0])
  counts <- c(rep(1, length(t)), R[R > 0])
  lives <- survival::Surv(c(t, t[R > 0]), rep(1:0, c(length(t), sum(R > 0))))
  survival::survreg(lives ~ stress, weights = counts, dist = gsub("stressed|_", "", name))$loglik[2]
}

arguments <- commandArgs(TRUE)
R <- as.numeric(strsplit(arguments[2], ",")[[1]])
samples <- if (length(arguments) > 2) as.matrix(read.table(arguments[3]))
prior <- c(1.5, 1, 2, 1)
set.seed(1)
inspected <- startsWith(arguments[1], "inspected")
stressed <- startsWith(arguments[1], "stressed")
# Let the byte compiler finish before anything is timed.
if (arguments[1] != "analysis" && !inspected) for (i in 1:3) gibbs(simulate(c(1, 1, 0.5), R), R, fit(simulate(c(1, 1, 0.5), R), R), prior, 1100)
fitter <- if (arguments[1] %in% names(families)) fit_family else if (inspected) fit_intervals else if (stressed) fit_stressed else fit_survreg
other <- function(rows) apply(rows, 1, function(t) fitter(unname(t), R, arguments[1]))
if (inspected || stressed || arguments[1] %in% c(names(families), "weibull", "lognormal", "log_logistic")) {
  invisible(other(samples[1:20, ]))
}
# For "refits:NAME" and "walk:NAME", FILE has the true parameters.
task <- strsplit(arguments[1], ":")[[1]]
if (length(task) > 1) invisible(get(task[1])(unname(samples[1, ]), R, task[2], 20))
seconds <- system.time(results <- switch(task[1],
  refits = mean(refits(unname(samples[1, ]), R, task[2], 1000)),
  walk = walk(unname(samples[1, ]), R, task[2], 100000),
  fit = apply(samples, 1, function(t) fit(unname(t), R)$value),
  gibbs = mean(gibbs(unname(samples[1, ]), R, fit(samples[1, ], R), prior, 55000)),
  bootstrap = bootstrap(fit(samples[1, ], R), R),
  analysis = analyse(unname(samples[1, ]), R, prior, 4)[[3]],
  replication = analyse(simulate(c(0.5, 1.5, 0.1), R), R, rep(1e-4, 4), 1)[[3]],
  other(samples)
))[3]
cat(format(c(seconds, results), digits = 15), "\n")
