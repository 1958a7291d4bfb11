# Rscript joint_tmb.R BUILD FOLDER: fits the CSV files in FOLDER, with the template that is in BUILD.
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
if (!file.exists(dynlib("joint_tmb"))) invisible(compile("joint_tmb.cpp", "-O2", framework = "TMBad"))
dyn.load(dynlib("joint_tmb"))
setwd(arguments[2])

read <- function(name) as.matrix(read.csv(paste0(name, ".csv"), header = FALSE))
data <- list(cases = read("cases"), expected = read("expected"), edges = read("edges"))
q <- ncol(data$cases)
start <- list(
  log_risk = 0 * data$expected, intercept = numeric(q), logit_rho = numeric(q),
  log_diagonal = rep(-1.5, q), below_diagonal = numeric(q * (q - 1) / 2)
)
time <- system.time({
  model <- MakeADFun(data, start, random = c("log_risk", "intercept"), DLL = "joint_tmb", silent = TRUE)
  optimum <- nlminb(model$par, model$fn, model$gr)
  report <- sdreport(model, optimum$par)
})
cells <- seq_along(data$cases)
write(rbind(report$par.random[cells], sqrt(report$diag.cov.random[cells])), "log_risks.txt", 2)
write(c(time[["elapsed"]], time[["user.self"]] + time[["sys.self"]], optimum$convergence,
        plogis(optimum$par[seq_len(q)])), "figures.txt", 1)
