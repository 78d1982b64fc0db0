# Fits of _production.cpp by nlminb, for _tmb.py: Rscript _production.R LIBRARY FOLDER
# FOLDER has task.R and the arrays that it names, and takes the results. A stock is a column.
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(arguments[1])
setwd(arguments[2])
source("task.R")

read <- function(name) matrix(readBin(name, "double", file.size(name) / 8), ncol = stocks)
records <- read("records")
starts <- read("starts")
others <- read("others")
size <- nrow(starts)
years <- nrow(records) %/% 3

# `intern` keeps Laplace's approximation in C++, which is about three times as fast.
taped <- function(intern) {
  states <- numeric(if (has_states) years + 1 else 0)
  MakeADFun(
    list(record = records[, 1], constants = constants, penalties = matrix(penalties, ncol = 3)),
    list(theta = cold_starts(1)[[2]] + 2 * (seq_len(size) < 3), states = states),
    random = if (has_states) "states", intern = intern, DLL = "production", silent = TRUE,
    inner.control = c(list(maxit = 100), if (intern) list(on_failure_give_warning = FALSE))
  )
}

cold_starts <- function(stock) {
  lapply(seq(1, length(cold), 2), function(at) {
    c(records[nrow(records), stock] + log(cold[at + 0:1]), third)
  })
}

# The tape's own entry point, without the checks and copies of TMB's `fn` and `gr`.
unwrap <- function(model) {
  entry <- getNativeSymbolInfo("EvalADFunObject", "production")
  tape <- model$env$ADFun$ptr
  none <- integer()
  at_order <- function(order) {
    control <- list(
      order = order, hessiancols = none, hessianrows = none, sparsitypattern = 0L,
      rangecomponent = 1L, rangeweight = NULL, dumpstack = 0L, doforward = 1L, set_tail = 0L,
      keepx = none, keepy = none, data_changed = 0L
    )
    function(theta) .Call(entry, tape, theta, control)
  }
  list(fn = at_order(0L), gr = at_order(1L))
}

give <- function(model, stock) {
  model$env$data$record <- records[, stock]
  if (length(model$env$random)) {
    model$env$value.best <- Inf
    model$env$last.par.best[model$env$random] <- 0
  }
}

failure <- list(par = rep(NaN, size), objective = Inf, convergence = 1)

search <- function(model, calls, start) {
  # nlminb cannot leave a start at which the stock could not give the catches, so that is raised.
  for (raise in 1:8) {
    if (is.finite(model$fn(start))) {
      return(tryCatch(
        nlminb(start, calls$fn, calls$gr, scale = scale),
        error = function(error) failure
      ))
    }
    start[1:2] <- start[1:2] + 0.01 * raise^2
  }
  failure
}

best_of <- function(model, calls, stock, origins) {
  best <- failure
  for (origin in origins) {
    give(model, stock)
    found <- search(model, calls, origin)
    if (isTRUE(found$objective < best$objective)) best <- found
  }
  c(best$convergence == 0, best$par)
}

fit <- function(model, calls, stock) {
  start <- starts[, stock]
  best_of(model, calls, stock, if (is.na(start[1])) cold_starts(stock) else list(start))
}

# Each core times its own share, so neither starting it nor waiting for the other is counted.
fit_share <- function(share) {
  options(warn = -1)
  quick <- taped(intern = has_states == 1)
  plain <- if (has_states) taped(intern = FALSE) else quick
  fit_all <- function(calls, some) vapply(some, fit, numeric(1 + size), model = quick, calls = calls)
  ways <- list(quick, unwrap(quick))[seq_len(1 + also_unwrapped)]
  times <- matrix(NA, rounds, length(ways))
  for (calls in ways) fit_all(calls, head(share, 3))
  for (round in seq_len(rounds)) {
    for (way in rev(seq_along(ways))) {
      taken <- system.time(found <- fit_all(ways[[way]], share))[["elapsed"]]
      times[round, way] <- taken
    }
  }
  score <- function(stock, theta) {
    give(plain, stock)
    if (anyNA(theta)) NaN else plain$fn(theta)
  }
  scores <- vapply(seq_along(share), function(at) {
    stock <- share[at]
    theirs <- found[, at]
    # Ours pays for the cold starts that follow a failure. TMB has them free.
    if (!theirs[1]) {
      origins <- c(list(theirs[-1], starts[, stock]), cold_starts(stock))
      theirs <- best_of(plain, plain, stock, Filter(Negate(anyNA), origins))
    }
    c(theirs[1], score(stock, theirs[-1]), score(stock, others[, stock]))
  }, numeric(3))
  list(seconds = c(times), scores = scores)
}

shares <- parallel::mclapply(parallel::splitIndices(stocks, cores), fit_share, mc.cores = cores)
for (share in shares) if (inherits(share, "try-error")) stop(share)
writeBin(Reduce(`+`, lapply(shares, `[[`, "seconds")) / cores, "seconds")
writeBin(unlist(lapply(shares, `[[`, "scores")), "scores")
