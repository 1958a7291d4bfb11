# Rscript counties_tmb.R BUILD FOLDER: fits the CSV files in FOLDER, with the template that is in BUILD.
suppressMessages({ library(TMB); library(Matrix) })
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
if (!file.exists(dynlib("counties_tmb"))) invisible(compile("counties_tmb.cpp", "-O2", framework = "TMBad"))
dyn.load(dynlib("counties_tmb"))
setwd(arguments[2])

read <- function(name) as.matrix(read.csv(paste0(name, ".csv"), header = FALSE))
data <- list(cases = read("cases"), expected = read("expected"))
edges <- read("edges") + 1
n <- nrow(data$cases)
links <- sparseMatrix(c(edges), c(edges[, 2:1]), x = 1, dims = c(n, n))
data$identity <- sparseMatrix(1:n, 1:n, x = 1)
data$laplacian <- data$identity * rowSums(links) - links
zeros <- array(0, dim(data$cases))
start <- list(
  phi = zeros, noise = zeros, level = numeric(ncol(zeros)), logit_rho = c(0, 2), log_sd = c(-1, -3)
)
time <- system.time({
  model <- MakeADFun(data, start, random = c("phi", "noise", "level"), DLL = "counties_tmb", silent = TRUE)
  optimum <- nlminb(model$par, model$fn, model$gr)
  sdreport(model, optimum$par)
})
write(c(time[["elapsed"]], optimum$convergence, plogis(optimum$par[1:2])), "figures.txt", 1)
