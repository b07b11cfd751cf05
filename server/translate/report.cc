#include "server/translate/report.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <string>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "core/groups/groups.h"
#include "core/measures/audit.h"
#include "core/report.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr uint32_t kDefaultGroupPage = 100;
constexpr uint32_t kMaxGroupPage = 1'000;
constexpr double kLeastFalseAlarmChance = 1e-12;
constexpr double kMostFalseAlarmChance = 0.2;
constexpr uint32_t kDefaultAuditDepth = 3;
constexpr uint32_t kDefaultAuditCount = 10;
constexpr uint32_t kMaxAuditCount = 100;

template <typename Message>
using List = google::protobuf::RepeatedPtrField<Message>;

std::optional<core::GroupOrder> ToCoreOrder(v1::GetReportRequest::Order order) {
  switch (order) {
    case v1::GetReportRequest::ORDER_UNSPECIFIED:
    case v1::GetReportRequest::ORDER_SIGMAS:
    case v1::GetReportRequest::ORDER_MATURE_SIGMAS:
      return core::GroupOrder::kSigmas;
    case v1::GetReportRequest::ORDER_RECENT_SIGMAS:
    case v1::GetReportRequest::ORDER_MATURE_RECENT_SIGMAS:
      return core::GroupOrder::kRecentSigmas;
    case v1::GetReportRequest::ORDER_ERROR:
      return core::GroupOrder::kError;
    case v1::GetReportRequest::ORDER_COUNT:
      return core::GroupOrder::kCount;
    case v1::GetReportRequest::ORDER_CREATION:
      return core::GroupOrder::kCreation;
    default:
      return std::nullopt;
  }
}

v1::GroupReport::Kind ToApiKind(core::GroupKind kind) {
  switch (kind) {
    case core::GroupKind::kEveryone:
      return v1::GroupReport::KIND_EVERYONE;
    case core::GroupKind::kCombination:
      return v1::GroupReport::KIND_ATTRIBUTES;
    case core::GroupKind::kBand:
    case core::GroupKind::kChosenBand:
      return v1::GroupReport::KIND_BAND;
    case core::GroupKind::kRule:
      return v1::GroupReport::KIND_RULE;
    case core::GroupKind::kDiscovered:
      return v1::GroupReport::KIND_DISCOVERED;
    case core::GroupKind::kClassMember:
      return v1::GroupReport::KIND_CLASS_MEMBER;
  }
  return v1::GroupReport::KIND_UNSPECIFIED;
}

v1::GroupWindow::Verdict ToApiVerdict(core::Verdict verdict) {
  switch (verdict) {
    case core::Verdict::kTooFew:
      return v1::GroupWindow::VERDICT_TOO_FEW;
    case core::Verdict::kWithinNoise:
      return v1::GroupWindow::VERDICT_WITHIN_NOISE;
    case core::Verdict::kCorrected:
      return v1::GroupWindow::VERDICT_CORRECTED;
    case core::Verdict::kBetterStillOff:
      return v1::GroupWindow::VERDICT_BETTER_STILL_OFF;
    case core::Verdict::kOff:
      return v1::GroupWindow::VERDICT_OFF;
    case core::Verdict::kWorse:
      return v1::GroupWindow::VERDICT_WORSE;
  }
  return v1::GroupWindow::VERDICT_UNSPECIFIED;
}

void FillFigures(const core::StreamFigures& figures, v1::Accuracy* accuracy) {
  accuracy->set_weight(figures.weight);
  accuracy->set_multicalibration_error(figures.error);
  accuracy->set_brier_score(figures.brier_score);
  accuracy->set_log_loss(figures.log_loss);
  if (figures.max_sigmas) accuracy->set_max_sigmas(*figures.max_sigmas);
  accuracy->set_noise_sigmas(figures.noise_sigmas);
  if (figures.auc) accuracy->set_auc(*figures.auc);
  for (const auto& [probability, mean_outcome, weight] : figures.reliability) {
    v1::ReliabilityPoint* point = accuracy->add_reliability();
    point->set_probability(probability);
    point->set_mean_outcome(mean_outcome);
    point->set_weight(weight);
  }
}

void FillFigures(const core::GroupFigures& figures, v1::GroupAccuracy* accuracy) {
  accuracy->set_weight(figures.weight);
  accuracy->set_mean_prediction(figures.mean_prediction);
  accuracy->set_mean_outcome(figures.mean_outcome);
  accuracy->set_error(figures.error);
  accuracy->set_sigmas(figures.sigmas);
  accuracy->set_variance(figures.variance);
  accuracy->set_significant(figures.significant);
  if (figures.net_sigmas) accuracy->set_net_sigmas(*figures.net_sigmas);
}

void FillStreamWindow(const core::Measures& measures, core::Window window, double chance,
                      v1::WindowReport* report) {
  if (const auto figures = measures.OfStream(core::kCalibrated, window, chance)) {
    FillFigures(*figures, report->mutable_calibrated());
  }
  if (const auto figures = measures.OfStream(core::kScore, window, chance)) {
    FillFigures(*figures, report->mutable_score());
  }
  if (const std::optional<core::Gain> gain = measures.comparison().GainOf(window)) {
    report->mutable_gain()->set_log_loss(gain->log_loss);
    report->mutable_gain()->set_lower(gain->lower);
    report->mutable_gain()->set_upper(gain->upper);
  }
}

void FillGroupWindow(const core::Measures& measures, uint32_t group, core::Window window,
                     double chance, v1::GroupWindow* report) {
  const auto fill = [&](core::Source source) {
    const auto figures = measures.OfGroup(group, source, window, chance);
    if (!figures) return figures;
    v1::GroupAccuracy* accuracy =
        source == core::kScore ? report->mutable_score() : report->mutable_calibrated();
    FillFigures(*figures, accuracy);
    accuracy->set_detectable_error(measures.DetectableError(group, source, window, chance));
    return figures;
  };
  report->set_verdict(ToApiVerdict(core::Judge(fill(core::kCalibrated), fill(core::kScore))));
}

// Calls `fill(measures, window, part)` for the four windows of a Report or a GroupReport.
template <typename Report, typename Fill>
void FillWindows(const core::Measured& measured, const Fill& fill, Report* report) {
  fill(measured.measures, core::kLifetime, report->mutable_lifetime());
  fill(measured.measures, core::kRecent, report->mutable_recent());
  if (&measured.mature == &measured.measures) {
    *report->mutable_mature() = report->lifetime();
    *report->mutable_mature_recent() = report->recent();
  } else {
    fill(measured.mature, core::kLifetime, report->mutable_mature());
    fill(measured.mature, core::kRecent, report->mutable_mature_recent());
  }
}

// Fills the values and intervals of a GroupReport or a WorstGroup.
template <typename Group>
void FillRegion(const core::Vocabulary& vocabulary, const core::Region& region, Group* group) {
  for (const core::Interval& interval : region.intervals) {
    v1::FeatureInterval* filled = group->add_intervals();
    filled->set_feature(vocabulary.feature_names()[interval.feature]);
    if (interval.has_min()) filled->set_min(interval.min);
    if (interval.has_max()) filled->set_max(interval.max);
    filled->set_missing(interval.missing);
  }
  for (const core::Literal& literal : region.conjunction) {
    v1::AttributeValue* value = group->add_values();
    value->set_attribute(vocabulary.attribute_names()[literal.attribute]);
    value->set_value(vocabulary.ValueText(literal));
    value->set_other(literal.value == core::kOtherValue);
  }
}

void FillGroup(const core::Measured& measured, uint32_t group, double chance,
               v1::GroupReport* report) {
  const core::Groups& groups = measured.groups;
  report->set_name(groups.Name(group));
  report->set_kind(ToApiKind(groups.kind(group)));
  FillRegion(groups.vocabulary(), groups.RegionOf(group), report);
  report->set_tracked_since_prediction(groups.since(group));
  report->set_outcome_count(measured.measures.outcome_count(group));
  report->set_mature_outcome_count(measured.mature.outcome_count(group));
  FillWindows(
      measured,
      [&](const core::Measures& measures, core::Window window, v1::GroupWindow* part) {
        FillGroupWindow(measures, group, window, chance, part);
      },
      report);
}

void FillClass(const core::Measured& measured, size_t index, v1::ClassReport* report) {
  const core::FunctionClass& functions = measured.config.classes[index];
  report->set_name(functions.name);
  report->set_exact(functions.kind == core::FunctionClass::Kind::kPolynomial);
  const auto error = [&](core::Source source, core::Window window) {
    return core::ErrorOverClass(measured, index, source, window);
  };
  if (auto k = error(core::kCalibrated, core::kLifetime)) report->set_lifetime_error(*k);
  if (auto k = error(core::kCalibrated, core::kRecent)) report->set_recent_error(*k);
  if (auto k = error(core::kScore, core::kLifetime)) report->set_score_lifetime_error(*k);
  if (auto k = error(core::kScore, core::kRecent)) report->set_score_recent_error(*k);
}

void FillPeriod(const core::Period& period, v1::Period* report) {
  report->set_end_outcome_count(period.end);
  report->set_log_loss(period.log_loss[core::kCalibrated].value_or(0));
  report->set_multicalibration_error(period.recent_error[core::kCalibrated].value_or(0));
  if (auto loss = period.log_loss[core::kScore]) report->set_score_log_loss(*loss);
  if (auto k = period.recent_error[core::kScore]) report->set_score_multicalibration_error(*k);
}

void FillInputCounts(const core::Groups& groups, v1::Report* report) {
  const auto add = [](const std::string& name, uint64_t count, List<v1::NamedCount>* counts) {
    if (count == 0) return;
    v1::NamedCount* named = counts->Add();
    named->set_name(name);
    named->set_count(count);
  };
  const core::Vocabulary& vocabulary = groups.vocabulary();
  for (uint32_t id = 0; id < vocabulary.attribute_names().size(); ++id) {
    const std::string& name = vocabulary.attribute_names()[id];
    add(name, vocabulary.overflowed(id), report->mutable_value_limit_attributes());
    add(name, groups.blamed(id), report->mutable_group_limit_attributes());
  }
  for (uint32_t id = 0; id < vocabulary.feature_names().size(); ++id) {
    add(vocabulary.feature_names()[id], vocabulary.clamped(id), report->mutable_clamped_features());
  }
}

// What an audit needs of a forecaster.
struct AuditInput {
  core::Grid grid;
  core::Groups groups;
  core::Sample sample;
  core::AuditQuery query;
};

void RunAudit(const AuditInput& input, v1::FindWorstGroupsResponse* response) {
  const core::AuditResult result = core::Audit(input.sample, input.grid, input.query);
  response->set_sample_size(input.sample.size());
  response->set_search_size(static_cast<double>(result.search_size));
  response->set_noise_sigmas(result.noise_sigmas);
  for (const core::Suspect& suspect : result.suspects) {
    v1::WorstGroup* group = response->add_groups();
    group->set_name(input.groups.vocabulary().Name(suspect.region()));
    FillRegion(input.groups.vocabulary(), suspect.region(), group);
    group->set_outcome_count(suspect.outcome_count);
    group->set_mean_prediction(suspect.mean_prediction);
    group->set_mean_outcome(suspect.mean_outcome);
    group->set_sigmas(suspect.sigmas);
    group->set_significant(suspect.sigmas > result.noise_sigmas);
    group->set_tracked(input.groups.Tracks(suspect.region()));
  }
}

}  // namespace

absl::Status FillReport(const core::Measured& measured, const v1::GetReportRequest& request,
                        v1::Report* report) {
  const std::optional<core::GroupOrder> order = ToCoreOrder(request.order());
  if (!order) {
    return Refusal(v1::REASON_INVALID_VALUE, absl::StrCat("order is unknown: ", request.order()));
  }
  uint32_t skipped = 0;
  if (!request.page_token().empty() && !absl::SimpleAtoi(request.page_token(), &skipped)) {
    return Refusal(v1::REASON_INVALID_VALUE,
                   absl::StrCat("page_token is not from a report: ", Quoted(request.page_token())));
  }
  const double chance =
      request.has_false_alarm_chance() ? request.false_alarm_chance() : core::kMonitorsChance;
  if (!(chance >= kLeastFalseAlarmChance && chance <= kMostFalseAlarmChance)) {
    return Refusal(v1::REASON_INVALID_VALUE,
                   absl::StrCat("false_alarm_chance is ", chance, ", and must be from ",
                                kLeastFalseAlarmChance, " to ", kMostFalseAlarmChance));
  }
  const size_t page_size =
      request.page_size() == 0 ? kDefaultGroupPage : std::min(request.page_size(), kMaxGroupPage);

  const core::Measures& measures = measured.measures;
  report->set_outcome_count(measures.outcome_count());
  report->set_scores_outside_grid(measured.scores_outside_grid);
  const core::Measures& mature = measured.mature;
  report->set_mature_outcome_count(mature.outcome_count());
  FillWindows(
      measured,
      [chance](const core::Measures& some, core::Window window, v1::WindowReport* part) {
        FillStreamWindow(some, window, chance, part);
      },
      report);
  if (report->lifetime().has_calibrated()) {
    report->set_outcome_weight(report->lifetime().calibrated().weight());
    report->set_multicalibration_error(report->lifetime().calibrated().multicalibration_error());
  }
  report->set_group_count(measures.group_count());
  const bool by_mature = request.order() == v1::GetReportRequest::ORDER_MATURE_SIGMAS ||
                         request.order() == v1::GetReportRequest::ORDER_MATURE_RECENT_SIGMAS;
  for (const uint32_t group :
       core::RankGroups(by_mature ? mature : measures, *order, skipped, page_size, chance)) {
    FillGroup(measured, group, chance, report->add_groups());
  }
  if (skipped + page_size < measures.group_count()) {
    report->set_next_page_token(absl::StrCat(skipped + page_size));
  }
  for (size_t i = 0; i < measured.config.classes.size(); ++i) {
    FillClass(measured, i, report->add_classes());
  }
  FillInputCounts(measured.groups, report);
  for (const core::Period& period : measures.History()) FillPeriod(period, report->add_history());
  for (const core::Period& period : mature.History())
    FillPeriod(period, report->add_mature_history());
  return absl::OkStatus();
}

void FillUnansweredGroups(const core::Measured& measured, v1::UnansweredReport* report) {
  constexpr size_t kMostGroups = 5;
  if (report->share() == 0) return;
  for (const auto& found : core::FindUnansweredGroups(measured, report->share(), kMostGroups)) {
    v1::UnansweredGroup* group = report->add_groups();
    group->set_name(measured.groups.Name(found.group));
    group->set_count(measured.unanswered[found.group]);
    group->set_share(found.share);
    report->set_looks_different(true);
  }
}

absl::StatusOr<Audit> PrepareAudit(const core::Forecaster& forecaster,
                                   const v1::FindWorstGroupsRequest& request) {
  core::AuditQuery query = {.attributes = forecaster.groups().attribute_order(),
                            .edges = forecaster.groups().Edges()};
  query.count =
      request.count() == 0 ? kDefaultAuditCount : std::min(request.count(), kMaxAuditCount);
  uint32_t deepest = core::kMaxDepth;
  while (!core::SearchIsAffordable(query.attributes.size(), deepest, forecaster.sample().size())) {
    --deepest;
  }
  query.depth = request.depth() == 0 ? std::min(kDefaultAuditDepth, deepest) : request.depth();
  if (query.depth > deepest) {
    return Refusal(v1::REASON_INVALID_VALUE,
                   absl::StrCat("depth is ", query.depth, ", and the most for ",
                                query.attributes.size(), " attributes and a sample of ",
                                forecaster.sample().size(), " outcomes is ", deepest));
  }
  auto input = std::make_shared<const AuditInput>(
      AuditInput{forecaster.grid(), forecaster.groups(), forecaster.sample(), std::move(query)});
  return [input](v1::FindWorstGroupsResponse* response) {
    RunAudit(*input, response);
    return absl::OkStatus();
  };
}

}  // namespace calibrant::server
