#include "client/cli/report/verdict.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

// A server that gives no verdicts judges a group from this variance on.
constexpr double kLeastVariance = 10;

// With as many decimals as tell the ends of the interval apart.
std::string WithInterval(double mean, double lower, double upper) {
  const double width = std::max(upper - lower, 1e-9);
  const int decimals = std::clamp(static_cast<int>(std::ceil(1 - std::log10(width))), 4, 9);
  return absl::StrFormat("%.*f (95%% interval %.*f to %.*f)", decimals, mean, decimals, lower,
                         decimals, upper);
}

std::string FindingWords(const v1::GuardReport& guard) {
  if (guard.finding() == v1::GuardReport::FINDING_GAIN) return "proved a gain";
  if (guard.finding() == v1::GuardReport::FINDING_HARM) return "proved harm";
  return absl::StrFormat("has proved nothing yet, with %.0f%% of the evidence that a gain needs",
                         std::floor(100 * guard.gain_evidence()));
}

}  // namespace

Headline HeadlineOf(const v1::Report& report, Window window) {
  const v1::WindowReport& figures = FiguresOf(report, window);
  if (!figures.score().has_log_loss()) return {"There is no score to compare with."};
  if (!figures.has_gain()) {
    if (!GivesVerdicts(report))
      return {"No verdict.", "This server is too old to measure the gain."};
    return {"Too early to say.",
            "The gain has been measured on too few outcomes, or on too few heavy ones."};
  }
  const v1::Gain& gain = figures.gain();
  const std::string where = AreComparable(figures) ? "." : ", on the events that had a score.";
  if (gain.lower() > 0) {
    return {"Calibration helped.",
            "It lowered the log loss by " +
                WithInterval(gain.log_loss(), gain.lower(), gain.upper()) + where,
            "good"};
  }
  const bool nothing_to_mend =
      figures.score().has_max_sigmas() && CountWrong(report, window, Source::kScore) == 0;
  const std::string ending =
      where + (nothing_to_mend ? " The score itself is not shown to be off." : "");
  if (gain.upper() < 0) {
    return {"Calibration harmed.",
            "It raised the log loss by " +
                WithInterval(-gain.log_loss(), -gain.upper(), -gain.lower()) + ending,
            "bad"};
  }
  return {"No gain or harm is shown.",
          "The gain in log loss is " + WithInterval(gain.log_loss(), gain.lower(), gain.upper()) +
              ending};
}

v1::GroupWindow::Verdict VerdictOf(const v1::GroupWindow& group) {
  if (group.verdict() != v1::GroupWindow::VERDICT_UNSPECIFIED) return group.verdict();
  if (group.calibrated().significant()) return v1::GroupWindow::VERDICT_OFF;
  if (group.calibrated().variance() < kLeastVariance) return v1::GroupWindow::VERDICT_TOO_FEW;
  return group.score().significant() ? v1::GroupWindow::VERDICT_CORRECTED
                                     : v1::GroupWindow::VERDICT_WITHIN_NOISE;
}

std::string WordsFor(v1::GroupWindow::Verdict verdict) {
  switch (verdict) {
    case v1::GroupWindow::VERDICT_TOO_FEW:
      return "too few";
    case v1::GroupWindow::VERDICT_WITHIN_NOISE:
      return "within noise";
    case v1::GroupWindow::VERDICT_CORRECTED:
      return "corrected";
    case v1::GroupWindow::VERDICT_BETTER_STILL_OFF:
      return "better, still off";
    case v1::GroupWindow::VERDICT_OFF:
      return "off";
    case v1::GroupWindow::VERDICT_WORSE:
      return "worse";
    default:
      return "unknown";
  }
}

bool GivesVerdicts(const v1::Report& report) {
  return !report.groups().empty() &&
         report.groups(0).lifetime().verdict() != v1::GroupWindow::VERDICT_UNSPECIFIED;
}

double JudgedSigmas(const v1::Report& report, const v1::GroupAccuracy& figures) {
  if (GivesVerdicts(report)) return figures.has_net_sigmas() ? figures.net_sigmas() : -1;
  return figures.significant() || figures.variance() >= kLeastVariance ? figures.sigmas() : -1;
}

std::string ThresholdFact(const v1::Report& report, const ReportView& view, Window window) {
  const double noise = FiguresOf(report, window).calibrated().noise_sigmas();
  if (!GivesVerdicts(report)) {
    return absl::StrFormat(
        "This server gives plain sigmas only, and tests them against a monitor's threshold: %.1f, "
        "after allowing for the grid's steps and for rare outcomes.",
        noise);
  }
  return absl::StrFormat(
      "Net sigmas are a group's error in standard deviations, less what the grid's steps and rare "
      "outcomes explain.\nAbove %.1f they are beyond noise. %s",
      noise,
      view.false_alarm_chance
          ? absl::StrFormat("Noise alone takes any group past that with a chance of at most %g.",
                            *view.false_alarm_chance)
          : "That is the alerts' threshold: for a single review, give --false-alarm-chance 0.05.");
}

std::vector<std::string> BlindSpotFacts(const v1::Report& report, Window window) {
  std::vector<double> errors;
  uint64_t unjudged = 0;
  for (const v1::GroupReport& group : report.groups()) {
    const v1::GroupWindow& figures = FiguresOf(group, window);
    if (VerdictOf(figures) == v1::GroupWindow::VERDICT_TOO_FEW) {
      ++unjudged;
    } else if (!figures.calibrated().significant() && figures.calibrated().has_detectable_error()) {
      errors.push_back(figures.calibrated().detectable_error());
    }
  }
  std::vector<std::string> facts;
  if (!errors.empty()) {
    const auto [least, most] = std::ranges::minmax(errors);
    facts.push_back(absl::StrCat(
        "Within noise does not mean right: the smallest error that could have shown is ",
        Figure(least), least == most ? "." : " to " + Figure(most) + ", depending on the group."));
  }
  if (unjudged > 0) {
    facts.push_back(Counted(unjudged, "group") + (unjudged == 1 ? " has" : " have") +
                    " too few outcomes to be judged.");
  }
  return facts;
}

std::vector<std::string> GuardFacts(const v1::Report& report) {
  if (!report.has_guard()) return {};
  return {
      absl::StrCat("Callers now get ",
                   report.guard().calibrating() ? "the calibrated probability" : "their own score",
                   ". The guard ", FindingWords(report.guard()), ".")};
}

}  // namespace calibrant::cli
