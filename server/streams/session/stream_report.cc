#include "server/streams/session/stream_report.h"

#include <algorithm>
#include <utility>

#include "core/outline.h"
#include "server/common/refusal.h"
#include "server/translate/report.h"
#include "server/translate/tree_report.h"

namespace calibrant::server {
namespace {

void FillWaits(const Session& session, v1::WaitReport* report) {
  const Timeline& timeline = session.timeline();
  const core::Waits& waits = timeline.maturity().waits();
  for (size_t i = 0; i < core::Waits::kBuckets; ++i) {
    v1::WaitBucket* bucket = report->add_buckets();
    if (i < core::kWaitBounds.size()) bucket->set_max_seconds(core::kWaitBounds[i]);
    bucket->set_ones(waits.count(1, i));
    bucket->set_zeros(waits.count(0, i));
  }
  report->set_ones_seconds_sum(waits.seconds(1));
  report->set_zeros_seconds_sum(waits.seconds(0));

  const v1::StreamConfig& config = session.config();
  report->set_depend_on_outcome(timeline.maturity().recent_waits().DependOnOutcome() ||
                                waits.DependOnOutcome() || timeline.maturity().skewed());
  report->set_due_times_missed(!timeline.maturity().due_times_hold());
  report->set_biased_learning(report->depend_on_outcome() && !config.has_default_outcome() &&
                              config.learn_when() == v1::StreamConfig::LEARN_WHEN_ON_ARRIVAL);
  if (const auto learned = timeline.learned_time()) {
    // Like a prompt outcome's wait, a short one would only tell the pace of the calls.
    const double staleness = (static_cast<double>(timeline.clock()) - *learned) / 1e6;
    report->set_staleness_seconds(staleness > core::kPromptWait ? staleness : 0);
  }
  report->set_early_share(session.forecaster().early_share());
  report->set_catching_up(session.catching_up());
  if (session.has_caller_clock() && timeline.clock() > 0) {
    SetTime(timeline.clock(), report->mutable_clock_time());
  }
}

void DropReliability(v1::WindowReport* window) {
  if (window->has_calibrated()) window->mutable_calibrated()->clear_reliability();
  if (window->has_score()) window->mutable_score()->clear_reliability();
}

}  // namespace

ReportDraft::ReportDraft(const Session& session)
    : config_(session.forecaster().config()), save_(session.forecaster().BeginOutline()) {
  v1::Report* report = &summary_.report;
  session.counter().Fill(report);
  FillWaits(session, report->mutable_waits());
  session.rollout().Fill(session.config().mode(), report->mutable_guard());
  // The server's clock would make the same calls give different reports.
  if (!session.has_caller_clock()) report->mutable_guard()->clear_change_time();
  FillTreeReport(session.forecaster(), report);

  session.counter().FillDelays(&summary_);
  summary_.outcome_window_seconds = ToSeconds(ToMicros(session.config().outcome_window()));
  summary_.mode = session.config().mode();
  summary_.has_default_outcome = session.config().has_default_outcome();
}

absl::Status ReportDraft::Finish(const v1::GetReportRequest& request, v1::Report* report) {
  const core::Outline outline(std::move(config_), save_->Finish());
  *report = std::move(summary_.report);
  CALIBRANT_RETURN_IF_ERROR(FillReport(outline.measured(), request, report));
  FillUnansweredGroups(outline.measured(), report->mutable_unanswered());
  return absl::OkStatus();
}

std::shared_ptr<StreamSummary> ReportDraft::Summarize(uint32_t groups) {
  v1::GetReportRequest request;
  request.set_order(v1::GetReportRequest::ORDER_MATURE_RECENT_SIGMAS);
  request.set_page_size(std::max(groups, 1U));
  v1::Report full;
  Finish(request, &full).IgnoreError();
  full.clear_history();
  if (full.has_trees()) full.mutable_trees()->clear_inputs();
  full.clear_mature_history();
  if (groups == 0) full.clear_groups();
  DropReliability(full.mutable_lifetime());
  DropReliability(full.mutable_mature());

  auto summary = std::make_shared<StreamSummary>(std::move(summary_));
  summary->report = full;  // A copy, since clearing frees nothing.
  return summary;
}

}  // namespace calibrant::server
