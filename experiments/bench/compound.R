# The R peer for compound lives: simulate a test of 100 units, and refit it by optim from the truth.
# Rscript compound.R NAME TRUTH prints the seconds for 300 replicates, and their mean log-likelihood.

n <- 100
m <- 80
starts <- c(0, 1, 1.5)
stress <- c(0.5, 1, 1.5)

# A Weibull's log hazard and cumulative hazard, from the logs of its shape and rate.
log_h <- function(t, a, b) a + exp(a) * (b + log(t)) - log(t)
H <- function(t, a, b) exp(exp(a) * (b + log(t)))
draw <- function(a, b) rweibull(n, exp(a), exp(-b))

# The survivors share one row, which is the last.
censored <- function(lives, end = sort(lives)[m], cause = rep(1, n)) {
  seen <- lives <= end
  list(t = lives[seen], cause = cause[seen], all = c(lives[seen], end), count = c(rep(1, sum(seen)), sum(!seen)))
}

reached <- function(b) cumsum(c(0, diff(starts) * exp(-b * stress[-3])))

models <- list(
  causes = list(
    links = log,
    simulate = function(x) {
      a <- draw(x[1], x[2])
      b <- draw(x[3], x[4])
      censored(pmin(a, b), cause = 1 + (b < a))
    },
    height = function(x, d) {
      sum(log_h(d$t[d$cause == 1], x[1], x[2])) + sum(log_h(d$t[d$cause == 2], x[3], x[4])) -
        sum(d$count * (H(d$all, x[1], x[2]) + H(d$all, x[3], x[4])))
    }
  ),
  mixture = list(
    links = function(p) c(qlogis(p[1]), log(p[-1])),
    simulate = function(x) censored(ifelse(runif(n) < plogis(x[1]), draw(x[2], x[3]), draw(x[4], x[5]))),
    height = function(x, d) {
      one <- plogis(x[1]) * exp(-H(d$all, x[2], x[3]))
      two <- plogis(-x[1]) * exp(-H(d$all, x[4], x[5]))
      last <- length(one)
      sum(log(one[-last] * exp(log_h(d$t, x[2], x[3])) + two[-last] * exp(log_h(d$t, x[4], x[5])))) +
        d$count[last] * log(one[last] + two[last])
    }
  ),
  shifted = list(
    links = log,
    simulate = function(x) censored(exp(x[3]) + draw(x[1], x[2])),
    height = function(x, d) {
      if (exp(x[3]) >= min(d$t)) return(-Inf)
      sum(log_h(d$t - exp(x[3]), x[1], x[2])) - sum(d$count * H(d$all - exp(x[3]), x[1], x[2]))
    }
  ),
  limited = list(
    links = function(p) c(log(p[-3]), qlogis(p[3])),
    simulate = function(x) censored(ifelse(runif(n) < plogis(x[3]), draw(x[1], x[2]), Inf), 2.5),
    height = function(x, d) {
      sum(log(plogis(x[3])) + log_h(d$t, x[1], x[2]) - H(d$t, x[1], x[2])) +
        d$count[length(d$count)] * log(plogis(-x[3]) + plogis(x[3]) * exp(-H(2.5, x[1], x[2])))
    }
  ),
  steps = list(
    links = function(p) c(log(p[-3]), p[3]),
    simulate = function(x) {
      w <- draw(x[1], x[2])
      k <- findInterval(w, reached(x[3]))
      d <- censored(starts[k] + (w - reached(x[3])[k]) * exp(x[3] * stress[k]))
      c(d, list(step = findInterval(d$all, starts)))
    },
    height = function(x, d) {
      w <- reached(x[3])[d$step] + (d$all - starts[d$step]) * exp(-x[3] * stress)[d$step]
      sum((log_h(w, x[1], x[2]) - x[3] * stress[d$step])[-length(w)]) - sum(d$count * H(w, x[1], x[2]))
    }
  )
)

refit <- function(model, truth) {
  d <- model$simulate(truth)
  loss <- function(x) {
    value <- -model$height(x, d)
    if (is.finite(value)) value else 1e10
  }
  found <- optim(truth, loss, method = "BFGS", hessian = TRUE)
  tryCatch(solve(found$hessian), error = function(e) NA)
  -found$value
}

arguments <- commandArgs(TRUE)
model <- models[[arguments[1]]]
truth <- model$links(as.numeric(strsplit(arguments[2], ",")[[1]]))
set.seed(1)
invisible(replicate(20, refit(model, truth)))  # Let the byte compiler finish.
seconds <- system.time(heights <- replicate(300, refit(model, truth)))[3]
cat(seconds, mean(heights), "\n")
