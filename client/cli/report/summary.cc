#include "client/cli/report/summary.h"

#include <algorithm>
#include <functional>
#include <iterator>
#include <map>
#include <set>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/report/verdict.h"
#include "client/cli/report/waits.h"
#include "client/cli/text/spelling.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

using Cells = std::vector<std::vector<std::string>>;

// The share of outcomes that must have had a score, for its figures to be compared with ours.
constexpr double kComparableShare = 0.999;
constexpr int kFirstFitOutcomes = 500;
constexpr size_t kTreeInputsShown = 5;

bool IsRecent(Window window) {
  return window == Window::kRecent || window == Window::kMatureRecent;
}

// A report and a group have the same four windows.
template <typename Figures>
const auto& InWindow(const Figures& figures, Window window) {
  if (IsMature(window)) return IsRecent(window) ? figures.mature_recent() : figures.mature();
  return IsRecent(window) ? figures.recent() : figures.lifetime();
}

const v1::GroupAccuracy& FiguresOf(const v1::GroupReport& group, Window window, Source source) {
  const v1::GroupWindow& figures = InWindow(group, window);
  return source == Source::kScore ? figures.score() : figures.calibrated();
}

std::string Sigmas(double sigmas) { return sigmas >= 0 ? absl::StrFormat("%.1f", sigmas) : "-"; }

std::string Percent(double share) {
  return share < 0.005 ? "under 1%" : absl::StrFormat("%.0f%%", 100 * share);
}

std::string Comparison(const v1::WindowReport& figures) {
  const v1::Accuracy& before = figures.score();
  const v1::Accuracy& after = figures.calibrated();
  Cells rows = {{"", "Score", "Calibrated", "Change"}};
  const bool scored = before.has_log_loss();
  const bool comparable = AreComparable(figures);
  for (const auto& [name, figure] :
       {std::pair("Multicalibration error", &v1::Accuracy::multicalibration_error),
        {"Log loss", &v1::Accuracy::log_loss},
        {"Brier score", &v1::Accuracy::brier_score}}) {
    const double old = (before.*figure)();
    const double now = (after.*figure)();
    rows.push_back(
        {name, Figure(old, scored), Figure(now),
         comparable && old > 0 ? absl::StrFormat("%+.1f%%", 100 * (now / old - 1)) : "-"});
  }
  if (after.has_auc()) {
    rows.push_back(
        {"AUC (higher is better)", Figure(before.auc(), before.has_auc()), Figure(after.auc()),
         comparable && before.has_auc() ? absl::StrFormat("%+.4f", after.auc() - before.auc())
                                        : "-"});
  }

  std::string text = FormatTable("lrrr", rows);
  if (scored && !comparable) {
    absl::StrAppendFormat(
        &text, "Only %.1f%% of the outcomes had a score, so the columns cover different events.\n",
        100 * before.weight() / after.weight());
  }
  return text;
}

std::string WrongGroups(const v1::Report& report, Window window, Source source, size_t top) {
  const size_t wrong = CountWrong(report, window, source);
  const char* subject = source == Source::kScore ? "The score" : "The calibrated probability";
  if (wrong == 0) {
    return absl::StrCat("\n", subject, " is within noise on every group that can be judged.\n");
  }
  std::string text = absl::StrCat("\n", subject, " is wrong beyond noise on ",
                                  Counted(wrong, "group"), top == 0 ? ".\n" : ". The worst:\n");
  if (top == 0) return text;
  Cells rows = {{"", "Group", "Outcomes", "Observed", "Score", "Calibrated",
                 GivesVerdicts(report) ? "Net sigmas before" : "Sigmas before", "after", "Verdict",
                 "Detectable"}};
  for (const v1::GroupReport* group : WorstGroups(report, window, source, std::min(top, wrong))) {
    const v1::GroupAccuracy& before = FiguresOf(*group, window, Source::kScore);
    const v1::GroupAccuracy& after = FiguresOf(*group, window, Source::kCalibrated);
    rows.push_back(
        {"", group->name(),
         WithCommas(IsMature(window) ? group->mature_outcome_count() : group->outcome_count()),
         Figure(after.mean_outcome()), Figure(before.mean_prediction(), before.weight() > 0),
         Figure(after.mean_prediction()), Sigmas(JudgedSigmas(report, before)),
         Sigmas(JudgedSigmas(report, after)), WordsFor(VerdictOf(InWindow(*group, window))),
         Figure(after.detectable_error(), after.has_detectable_error())});
  }
  return text + FormatTable("llrrrrrrlr", rows);
}

std::string Classes(const v1::Report& report, Window window) {
  if (report.classes().empty()) return "";
  const bool covers_more = OutcomesIn(report, window) < report.outcome_count();
  Cells rows = {{"Error over class", "Score", "Calibrated", covers_more ? "(mature or not)" : ""}};
  const bool recent = IsRecent(window);
  for (const v1::ClassReport& c : report.classes()) {
    rows.push_back({c.name(),
                    recent ? Figure(c.score_recent_error(), c.has_score_recent_error())
                           : Figure(c.score_lifetime_error(), c.has_score_lifetime_error()),
                    recent ? Figure(c.recent_error(), c.has_recent_error())
                           : Figure(c.lifetime_error(), c.has_lifetime_error()),
                    c.exact() ? "exact" : "upper bound"});
  }
  return "\n" + FormatTable("lrrl", rows);
}

// At most one for each attribute.
std::vector<std::string> LookAlikeWarnings(const v1::Report& report) {
  std::vector<std::string> warnings;
  std::map<std::pair<std::string, std::string>, std::string> first_spelling;
  std::set<std::string> warned;
  for (const v1::GroupReport& group : report.groups()) {
    if (group.values_size() != 1 || group.values(0).other()) continue;
    const v1::AttributeValue& own = group.values(0);
    const auto key = std::pair(own.attribute(), LookAlikeKey(Respelt(Trim(own.value()))));
    const std::string& first = first_spelling.emplace(key, own.value()).first->second;
    if (first == own.value() || !warned.insert(own.attribute()).second) continue;
    warnings.push_back(absl::StrCat(
        Quoted(own.attribute()), " has values that look alike but make separate groups, such as ",
        Quoted(first), " and ", Quoted(own.value()),
        ". Spell them alike in every caller and file: `replay --respell` does that for numbers, "
        "booleans and missing values."));
  }
  return warnings;
}

std::string Traffic(const v1::EventCounts& events) {
  std::vector<std::string> parts = {Counted(events.predicted(), "event") + " predicted"};
  for (const auto& [count, what] :
       {std::pair(events.awaited(), " awaiting an outcome"),
        {events.held(), " with an outcome held"},
        {events.shadowed(), " answered with the score"},
        {events.corrected(), " with an outcome corrected"},
        {events.defaulted(), " given the default outcome"},
        {events.expired(), " expired"},
        {events.discarded(), " discarded"},
        {events.refused_late(), " with an outcome refused as late"},
        {events.refused_unknown(), " with an outcome refused as unknown"},
        {events.refused_conflict(), " with an outcome refused as conflicting"}}) {
    if (count > 0) parts.push_back(WithCommas(count) + what);
  }
  return absl::StrJoin(parts, ", ");
}

// Which outcomes the figures cover.
std::string Coverage(const v1::Report& report, Window window) {
  const uint64_t all = report.outcome_count();
  const uint64_t mature = report.mature_outcome_count();
  std::string text =
      absl::StrCat(Counted(all, "outcome"), " in ", Counted(report.group_count(), "group"));
  if (!report.has_waits() || mature >= all) {
    return text + (IsRecent(window) ? "; the figures are for the recent ones\n" : "\n");
  }
  if (IsMature(window)) {
    return absl::StrCat(text, "; the figures are for ",
                        IsRecent(window) ? "the recent ones of " : "", "the ", WithCommas(mature),
                        " whose events are mature\n");
  }
  return absl::StrCat(text, "; the figures are for ", IsRecent(window) ? "the recent ones" : "all",
                      ", of which ", WithCommas(mature),
                      " are mature: old enough for slow outcomes to be in too\n");
}

std::string Paragraph(const std::vector<std::string>& sentences) {
  std::string text = sentences.empty() ? "" : "\n";
  for (const std::string& sentence : sentences) text += Printable(sentence) + "\n";
  return text;
}

}  // namespace

Window WindowOf(const v1::Report& report, const ReportView& view) {
  if (view.all_outcomes || !report.has_waits()) {
    return view.recent ? Window::kRecent : Window::kLifetime;
  }
  return view.recent ? Window::kMatureRecent : Window::kMature;
}

bool IsMature(Window window) {
  return window == Window::kMature || window == Window::kMatureRecent;
}

const v1::WindowReport& FiguresOf(const v1::Report& report, Window window) {
  return InWindow(report, window);
}

const v1::GroupWindow& FiguresOf(const v1::GroupReport& group, Window window) {
  return InWindow(group, window);
}

bool AreComparable(const v1::WindowReport& figures) {
  return figures.score().weight() >= kComparableShare * figures.calibrated().weight();
}

std::string Figure(double number, bool present) {
  if (!present) return "-";
  return absl::StrFormat("%.*f", number > 0 && number < 0.001 ? 6 : 4, number);
}

uint64_t OutcomesIn(const v1::Report& report, Window window) {
  return IsMature(window) ? report.mature_outcome_count() : report.outcome_count();
}

size_t CountWrong(const v1::Report& report, Window window, Source source) {
  return std::ranges::count_if(report.groups(), [&](const v1::GroupReport& group) {
    return FiguresOf(group, window, source).significant();
  });
}

std::vector<const v1::GroupReport*> WorstGroups(const v1::Report& report, Window window,
                                                Source source, size_t count) {
  std::vector<const v1::GroupReport*> groups(report.groups().pointer_begin(),
                                             report.groups().pointer_end());
  std::ranges::stable_sort(groups, std::greater(), [&](const v1::GroupReport* group) {
    const v1::GroupAccuracy& figures = FiguresOf(*group, window, source);
    return std::tuple(figures.significant(), JudgedSigmas(report, figures), figures.sigmas());
  });
  groups.resize(std::min(count, groups.size()));
  return groups;
}

void KeepWorstGroups(Window window, size_t count, v1::Report* report) {
  google::protobuf::RepeatedPtrField<v1::GroupReport> kept;
  for (const auto* group : WorstGroups(*report, window, Source::kCalibrated, count)) {
    *kept.Add() = *group;
  }
  report->mutable_groups()->Swap(&kept);
}

std::vector<std::string> TreeFacts(const v1::Report& report) {
  if (!report.has_trees()) return {};
  const v1::TreeReport& trees = report.trees();
  if (trees.fits() == 0) {
    if (trees.fitting()) return {"The first trees are being fitted."};
    return {absl::StrCat("There are no trees yet. They are first fitted on ", kFirstFitOutcomes,
                         " mature outcomes, and the stream has ", WithCommas(trees.sample_size()),
                         ".")};
  }
  if (trees.tree_count() == 0) {
    return {"The latest fit of trees found nothing that the score lacks."};
  }
  std::vector<std::string> facts = {
      absl::StrCat(Counted(trees.tree_count(), "tree"), trees.tree_count() == 1 ? " has" : " have",
                   " earned ", Percent(trees.share()), " of the forecast.")};
  std::vector<std::string> inputs;
  for (const v1::TreeInput& input : trees.inputs()) {
    if (inputs.size() == kTreeInputsShown) break;
    inputs.push_back(absl::StrCat(input.name().empty() ? "the score" : input.name(), " (",
                                  Percent(input.share()), ")"));
  }
  if (inputs.empty()) return facts;
  const std::string last = inputs.back();
  inputs.pop_back();
  facts.push_back(absl::StrCat(trees.tree_count() == 1 ? "It goes" : "They go", " most by ",
                               absl::StrJoin(inputs, ", "), inputs.empty() ? "" : " and ", last,
                               "."));
  return facts;
}

std::vector<std::string> Warnings(const v1::Report& report, const ReportView& view) {
  std::vector<std::string> warnings = WaitWarnings(report, view);
  if (const uint64_t outside = report.scores_outside_grid(); outside > 0) {
    warnings.push_back(
        Counted(outside, "event") +
        " had a score nearer to 0 or 1 than the grid reaches, and the answers stop at the grid's "
        "end. The default grid holds one in a million. If such rates are real, create a new "
        "stream with a grid that holds them, such as a logit grid.");
  }
  std::ranges::move(LookAlikeWarnings(report), std::back_inserter(warnings));
  for (const auto& [counts, what] :
       {std::pair(&report.ignored_names(), "is not in the configuration, and was ignored"),
        {&report.clamped_features(), "was outside its range, and was clamped"},
        {&report.value_limit_attributes(), "has too many values, so the rest share one"},
        {&report.group_limit_attributes(), "makes too many groups, so some were not tracked"}}) {
    for (const v1::NamedCount& named : *counts) {
      warnings.push_back(absl::StrCat(named.name().empty() ? "Another name" : Quoted(named.name()),
                                      " ", what, " (", Counted(named.count(), "event"), ")."));
    }
  }
  return warnings;
}

std::string Summary(const v1::Report& report, const ReportView& view, size_t top) {
  const Window window = WindowOf(report, view);
  std::string text = absl::StrCat(Printable(view.title), ": ", Traffic(report.events()), "\n");
  if (report.outcome_count() == 0) {
    text += "No outcome has been learned yet, so there are no errors to show.\n";
  } else if (OutcomesIn(report, window) == 0) {
    absl::StrAppend(&text, "No event is mature yet, so there are no errors to show. The ",
                    Counted(report.outcome_count(), "outcome"),
                    " so far may lean toward the kind that comes sooner.\n");
  } else {
    const v1::WindowReport& figures = FiguresOf(report, window);
    const Headline headline = HeadlineOf(report, window);
    absl::StrAppend(&text, headline.answer, headline.reason.empty() ? "" : " ", headline.reason,
                    "\n", Coverage(report, window), "\n", Comparison(figures),
                    Classes(report, window));
    if (figures.score().has_max_sigmas() || figures.calibrated().has_max_sigmas()) {
      absl::StrAppend(&text, "\n", ThresholdFact(report, view, window), "\n");
    }
    if (figures.score().has_max_sigmas()) text += WrongGroups(report, window, Source::kScore, top);
    text += figures.calibrated().has_max_sigmas()
                ? WrongGroups(report, window, Source::kCalibrated, top) +
                      Paragraph(BlindSpotFacts(report, window))
                : "\nThere are too few outcomes to tell a real miss from noise.\n";
  }
  return absl::StrCat(text, Paragraph(GuardFacts(report)), Paragraph(TreeFacts(report)),
                      Paragraph(view.remarks), Paragraph(WaitFacts(report)),
                      Paragraph(Warnings(report, view)));
}

std::string Summary(const v1::FindWorstGroupsResponse& audit) {
  if (audit.groups().empty()) {
    return "Nothing to rank among " + Counted(audit.sample_size(), "recent outcome") + ".\n";
  }
  Cells rows = {{"Group", "Outcomes", "Observed", "Predicted", "Net sigmas", "Tracked", "Verdict"}};
  for (const v1::WorstGroup& group : audit.groups()) {
    rows.push_back({group.name(), WithCommas(group.outcome_count()), Figure(group.mean_outcome()),
                    Figure(group.mean_prediction()), Sigmas(group.sigmas()),
                    group.tracked() ? "yes" : "no", group.significant() ? "FINDING" : "noise"});
  }
  const size_t findings = std::ranges::count_if(audit.groups(), &v1::WorstGroup::significant);
  return absl::StrFormat(
      "%s among %s. A finding needs over %.1f net sigmas, which noise alone reaches in at most one "
      "audit in 50.\n\n%s",
      findings == 0 ? "No findings" : Counted(findings, "finding"),
      Counted(audit.sample_size(), "recent outcome"), audit.noise_sigmas(),
      FormatTable("lrrrrll", rows));
}

}  // namespace calibrant::cli
