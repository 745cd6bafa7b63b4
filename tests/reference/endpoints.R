# Writes endpoints.json from made-up inputs: Rscript tests/reference/endpoints.R > endpoints.json
library(survival)
library(cmprsk)

numbers <- function(x) {
  paste0("[", paste(ifelse(is.finite(x), sprintf("%.12g", x), "null"), collapse = ", "), "]")
}
object <- function(x, indent) {
  items <- vapply(x, function(item) {
    if (is.list(item)) object(item, paste0(indent, " "))
    else if (is.character(item)) paste0('"', item, '"') else numbers(item)
  }, "")
  lines <- paste0(indent, ' "', names(x), '": ', items, collapse = ",\n")
  paste0("{\n", lines, "\n", indent, "}")
}

curves <- function(days, status, at) {
  found <- list(days = days, status = status, at = at)
  for (type in c("log-log", "log", "plain")) {
    fit <- survfit(Surv(days, status > 0) ~ 1, conf.type = type, conf.int = 0.9)
    s <- summary(fit, times = at, extend = TRUE)
    q <- quantile(fit, 0.5)
    found[[if (type == "plain") "linear" else type]] <- list(
      at_risk = s$n.risk, estimate = s$surv, se = s$std.err, lower = s$lower, upper = s$upper,
      median = c(q$quantile, q$lower, q$upper))
  }
  found$median_follow_up <- quantile(survfit(Surv(days, status == 0) ~ 1), 0.5)$quantile
  if (any(status == 1)) {
    fit <- survfit(Surv(days, factor(status, 0:2)) ~ 1, conf.type = "log-log", conf.int = 0.9)
    s <- summary(fit, times = at, extend = TRUE)
    found$incidence <- list(
      estimate = s$pstate[, 2], se = s$std.err[, 2], lower = s$lower[, 2], upper = s$upper[, 2],
      se_cuminc = sqrt(pmax(timepoints(cuminc(days, status), at)$var[1, ], 0)))
  }
  found
}

matched <- function(event, control_events, controls) {
  cells <- rbind(event, control_events, 1 - event, controls - control_events)
  cells <- array(cells, c(2, 2, length(event)))
  found <- list(event = event, control_events = control_events, controls = controls)
  for (correct in c(FALSE, TRUE)) {
    test <- mantelhaen.test(cells, correct = correct)
    found[[if (correct) "corrected" else "uncorrected"]] <-
      c(test$estimate, test$conf.int, test$statistic, test$p.value)
  }
  found
}

proportion <- function(events, patients, benchmark) {
  found <- list(given = c(events, patients, benchmark), limits = binom.test(events, patients)$conf.int)
  for (side in c("greater", "less")) {
    found[[side]] <- c(
      binom.test(events, patients, benchmark, side)$p.value,
      suppressWarnings(prop.test(events, patients, benchmark, side, correct = FALSE))$p.value)
  }
  found
}

set.seed(1)
cat(object(list(
  about = paste0(
    "Made-up inputs, by endpoints.R with R ", getRversion(), ", survival ", packageVersion("survival"),
    " and cmprsk ", packageVersion("cmprsk"), ". Status 0 is censored, 1 the event and 2 competing. ",
    "Curves have 90% limits; median is the estimate and its limits. A matched test is the odds ",
    "ratio, its limits, chi-square and p. A proportion has the exact and chi-square p-values."),
  curves = list(
    ties = curves(c(5, 5, 5, 5, 8, 8, 8, 12, 12, 12, 12, 20, 20, 30),
                  c(1, 1, 2, 0, 1, 0, 0, 2, 2, 1, 0, 1, 0, 0), c(4, 5, 8, 12, 25, 30)),
    day_0 = curves(c(0, 0, 0, 3, 7, 7, 10, 14, 21), c(1, 2, 0, 1, 0, 1, 2, 1, 0), c(1, 7, 14)),
    no_events = curves(c(10, 20, 30, 40), c(0, 0, 0, 0), c(5, 25, 40)),
    all_events = curves(c(2, 4, 4, 6, 9, 13), c(1, 1, 1, 1, 1, 1), c(4, 9, 13)),
    all_events_competing = curves(c(2, 4, 4, 6, 9, 9, 9), c(1, 2, 1, 2, 1, 1, 2), c(4, 6, 9)),
    half_to_the_end = curves(c(1, 2, 5, 9), c(1, 1, 0, 0), c(2, 9)),
    many_ties = curves(sample(1:25, 150, TRUE), sample(0:2, 150, TRUE), c(3, 10, 18, 24))),
  matched = list(
    one_to_four = matched(rbinom(15, 1, 0.6), rbinom(15, 4, 0.25), rep(4, 15)),
    uneven = matched(c(1, 0, 1, 0, 0, 1), c(0, 2, 1, 0, 1, 3), c(4, 3, 2, 1, 4, 3)),
    nearly_equal = matched(c(1, 0, 0), c(1, 1, 0), c(4, 4, 4)),
    no_patient_events = matched(c(0, 0, 0, 0), c(1, 2, 0, 3), c(4, 4, 4, 4))),
  proportions = list(
    some = proportion(13, 24, 0.3), none = proportion(0, 15, 0.45), all = proportion(9, 9, 0.8))
), ""), "\n", sep = "")
