#include "server/metrics/stream_metrics.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "server/metrics/exposition.h"
#include "server/metrics/stream_details.h"

namespace calibrant::server {
namespace {

void AddEachStream(Streams streams, Exposition& out, double (*figure)(const StreamSummary&)) {
  for (const StreamSummary* stream : streams) {
    out.Add({{"stream", stream->report.stream_id()}}, figure(*stream));
  }
}

void AddEachCount(Streams streams, Exposition& out, uint64_t (v1::EventCounts::*count)() const) {
  for (const StreamSummary* stream : streams) {
    out.Add({{"stream", stream->report.stream_id()}}, (stream->report.events().*count)());
  }
}

template <typename Add>
void ForEachWindow(Streams streams, const Add& add) {
  for (const StreamSummary* stream : streams) {
    const v1::Report& report = stream->report;
    add(report.stream_id(), "lifetime", report.lifetime());
    add(report.stream_id(), "recent", report.recent());
    add(report.stream_id(), "mature", report.mature());
    add(report.stream_id(), "mature_recent", report.mature_recent());
  }
}

void AddEachAccuracy(Streams streams, Exposition& out, double (*figure)(const v1::Accuracy&)) {
  ForEachWindow(streams, [&](const std::string& id, const char* window, const auto& figures) {
    out.Add({{"stream", id}, {"window", window}, {"source", "calibrated"}},
            figure(figures.calibrated()));
    out.Add({{"stream", id}, {"window", window}, {"source", "score"}}, figure(figures.score()));
  });
}

void AddEachGain(Streams streams, Exposition& out, double (v1::Gain::*figure)() const) {
  ForEachWindow(streams, [&](const std::string& id, const char* window, const auto& figures) {
    out.Add({{"stream", id}, {"window", window}},
            If(figures.has_gain(), (figures.gain().*figure)()));
  });
}

// The log loss of a source that gives only grid points, which its reliability curve determines.
double LogLossOnGrid(const v1::Accuracy& accuracy) {
  double loss = 0;
  double weight = 0;
  for (const v1::ReliabilityPoint& point : accuracy.reliability()) {
    const double p = std::clamp(point.probability(), 1e-6, 1 - 1e-6);
    const double y = point.mean_outcome();
    loss -= point.weight() * (y * std::log(p) + (1 - y) * std::log1p(-p));
    weight += point.weight();
  }
  return weight > 0 ? loss / weight : kAbsent;
}

void WriteAccuracy(Streams streams, Exposition& out) {
  using A = const v1::Accuracy&;
  AddEachAccuracy(
      streams, out.Gauge("multicalibration_error", "K: the largest error of any group."),
      [](A a) { return If(a.has_multicalibration_error(), a.multicalibration_error()); });
  AddEachAccuracy(streams, out.Gauge("brier_score", "The weighted mean squared error."),
                  [](A a) { return If(a.has_brier_score(), a.brier_score()); });
  AddEachAccuracy(streams, out.Gauge("log_loss", "The weighted mean log loss."),
                  [](A a) { return If(a.has_log_loss(), a.log_loss()); });
  AddEachAccuracy(streams, out.Gauge("auc", "The weighted area under the ROC curve."),
                  [](A a) { return If(a.has_auc(), a.auc()); });
  AddEachGain(streams, out.Gauge("log_loss_gain", "The score's log loss less the calibrated one."),
              &v1::Gain::log_loss);
  AddEachGain(streams,
              out.Gauge("log_loss_gain_lower", "The lower end of the gain's 95% interval."),
              &v1::Gain::lower);
  AddEachGain(streams,
              out.Gauge("log_loss_gain_upper", "The upper end of the gain's 95% interval."),
              &v1::Gain::upper);
  AddEachAccuracy(streams, out.Gauge("max_sigmas", "The largest net sigmas of any group."),
                  [](A a) { return If(a.has_max_sigmas(), a.max_sigmas()); });
  AddEachAccuracy(streams,
                  out.Gauge("noise_sigmas", "What noise alone seldom takes any group past."),
                  [](A a) { return If(a.has_noise_sigmas(), a.noise_sigmas()); });
  AddEachAccuracy(streams, out.Gauge("outcome_weight", "The weight of the outcomes measured."),
                  [](A a) { return If(a.weight() > 0, a.weight()); });
  AddEachStream(
      streams,
      out.Gauge("rounded_score_log_loss", "The score's recent log loss once rounded to the grid."),
      [](const StreamSummary& s) { return LogLossOnGrid(s.report.recent().score()); });
  AddEachStream(
      streams,
      out.Gauge("mature_rounded_score_log_loss",
                "The score's log loss on recent mature events once rounded to the grid."),
      [](const StreamSummary& s) { return LogLossOnGrid(s.report.mature_recent().score()); });

  out.Gauge("class_error", "K over a whole function class, or an upper bound on it.");
  for (const StreamSummary* stream : streams) {
    for (const v1::ClassReport& c : stream->report.classes()) {
      const auto add = [&](const char* window, const char* source, bool present, double error) {
        out.Add({{"stream", stream->report.stream_id()},
                 {"class", c.name()},
                 {"kind", c.exact() ? "exact" : "upper_bound"},
                 {"window", window},
                 {"source", source}},
                If(present, error));
      };
      add("lifetime", "calibrated", c.has_lifetime_error(), c.lifetime_error());
      add("lifetime", "score", c.has_score_lifetime_error(), c.score_lifetime_error());
      add("recent", "calibrated", c.has_recent_error(), c.recent_error());
      add("recent", "score", c.has_score_recent_error(), c.score_recent_error());
    }
  }
}

void WriteTraffic(Streams streams, Exposition& out) {
  using Counts = v1::EventCounts;
  using S = const StreamSummary&;
  AddEachCount(streams, out.Counter("predictions_total", "Events predicted, without repeats."),
               &Counts::predicted);
  AddEachCount(streams, out.Counter("outcomes_total", "Outcomes from callers, without repeats."),
               &Counts::observed);
  AddEachCount(streams, out.Counter("defaulted_events_total", "Events given the default outcome."),
               &Counts::defaulted);
  AddEachCount(streams, out.Counter("expired_events_total", "Events dropped with no outcome."),
               &Counts::expired);
  AddEachCount(streams, out.Counter("discarded_events_total", "Events discarded by callers."),
               &Counts::discarded);
  AddEachCount(streams, out.Gauge("awaited_events", "Events that await an outcome."),
               &Counts::awaited);
  AddEachCount(streams, out.Gauge("remembered_events", "Events whose id is remembered."),
               &Counts::remembered);
  AddEachStream(streams, out.Counter("learned_outcomes_total", "Outcomes counted, with defaults."),
                [](S s) -> double { return s.report.outcome_count(); });
  AddEachStream(streams, out.Gauge("groups", "Groups tracked."),
                [](S s) -> double { return s.report.group_count(); });
  AddEachStream(streams, out.Gauge("outcome_window_seconds", "How long an event is remembered."),
                [](S s) { return s.outcome_window_seconds; });
  AddEachStream(streams,
                out.Gauge("last_outcome_timestamp_seconds", "When a caller last sent an outcome."),
                [](S s) { return If(s.last_outcome_seconds > 0, s.last_outcome_seconds); });

  out.Counter("refused_outcomes_total", "Outcomes refused, by what was wrong with their event.");
  for (const StreamSummary* stream : streams) {
    const std::string& id = stream->report.stream_id();
    const Counts& counts = stream->report.events();
    out.Add({{"stream", id}, {"reason", "EVENT_EXPIRED"}}, counts.refused_late());
    out.Add({{"stream", id}, {"reason", "EVENT_NOT_FOUND"}}, counts.refused_unknown());
    out.Add({{"stream", id}, {"reason", "EVENT_CONFLICT"}}, counts.refused_conflict());
  }
}

void WriteMaturity(Streams streams, Exposition& out) {
  using S = const StreamSummary&;
  AddEachStream(streams, out.Counter("mature_outcomes_total", "Outcomes of mature events."),
                [](S s) -> double { return s.report.mature_outcome_count(); });
  AddEachCount(streams, out.Gauge("held_outcomes", "Outcomes whose events are not mature yet."),
               &v1::EventCounts::held);
  AddEachStream(streams,
                out.Gauge("learning_staleness_seconds", "The age of the events last learned from."),
                [](S s) {
                  const v1::WaitReport& waits = s.report.waits();
                  return If(waits.has_staleness_seconds(), waits.staleness_seconds());
                });
  AddEachStream(
      streams,
      out.Gauge("biased_learning", "1 if it learns on arrival and waits depend on outcomes."),
      [](S s) -> double { return s.report.waits().biased_learning(); });
  AddEachStream(
      streams, out.Gauge("unanswered_share", "The share of windows that ended with no outcome."),
      [](S s) { return If(s.report.unanswered().has_share(), s.report.unanswered().share()); });
  AddEachStream(
      streams,
      out.Gauge("unanswered_looks_different", "1 if unanswered events differ from others."),
      [](S s) {
        const v1::UnansweredReport& unanswered = s.report.unanswered();
        return If(unanswered.has_share(), unanswered.looks_different());
      });
}

void WriteRollout(Streams streams, Exposition& out) {
  using S = const StreamSummary&;
  out.Gauge("mode", "1 for the stream's mode.");
  for (const StreamSummary* stream : streams) {
    const char* mode = stream->mode == v1::StreamConfig::MODE_SHADOW    ? "shadow"
                       : stream->mode == v1::StreamConfig::MODE_GUARDED ? "guarded"
                                                                        : "active";
    out.Add({{"stream", stream->report.stream_id()}, {"mode", mode}}, 1);
  }
  AddEachStream(streams, out.Gauge("calibrating", "1 if callers get calibrated answers now."),
                [](S s) -> double { return s.report.guard().calibrating(); });
  AddEachCount(streams, out.Counter("shadowed_events_total", "Events answered with their score."),
               &v1::EventCounts::shadowed);
  AddEachCount(streams, out.Counter("corrected_outcomes_total", "Outcomes replaced by callers."),
               &v1::EventCounts::corrected);
  const auto add_both = [&](auto gain, auto harm) {
    for (const StreamSummary* stream : streams) {
      const v1::Report& report = stream->report;
      out.Add({{"stream", report.stream_id()}, {"finding", "gain"}}, (report.guard().*gain)());
      out.Add({{"stream", report.stream_id()}, {"finding", "harm"}}, (report.guard().*harm)());
    }
  };
  out.Gauge("guard_evidence", "How far mature events have come toward a proof, which is 1.");
  add_both(&v1::GuardReport::gain_evidence, &v1::GuardReport::harm_evidence);
  out.Counter("guard_findings_total", "Proofs, each of which turns a guarded stream on or off.");
  add_both(&v1::GuardReport::gain_findings, &v1::GuardReport::harm_findings);
}

void WriteTrees(Streams streams, Exposition& out) {
  using S = const StreamSummary&;
  AddEachStream(streams, out.Gauge("trees", "Boosted trees in use, if they are on."),
                [](S s) { return If(s.report.has_trees(), s.report.trees().tree_count()); });
  AddEachStream(streams,
                out.Gauge("trees_share", "The share of the forecast that they have earned."),
                [](S s) { return If(s.report.has_trees(), s.report.trees().share()); });
}

void WriteWaits(Streams streams, Exposition& out) {
  out.Histogram("outcome_wait_seconds", "Time from an event to its outcome, by the outcome.");
  std::vector<double> bounds;
  std::vector<uint64_t> ones;
  std::vector<uint64_t> zeros;
  for (const StreamSummary* stream : streams) {
    const v1::WaitReport& waits = stream->report.waits();
    if (waits.buckets().empty()) continue;
    bounds.clear();
    ones.clear();
    zeros.clear();
    for (const v1::WaitBucket& bucket : waits.buckets()) {
      if (bucket.has_max_seconds()) bounds.push_back(bucket.max_seconds());
      ones.push_back(bucket.ones());
      zeros.push_back(bucket.zeros());
    }
    const std::string& id = stream->report.stream_id();
    out.AddBuckets({{"stream", id}, {"outcome", "1"}}, bounds, ones, waits.ones_seconds_sum());
    out.AddBuckets({{"stream", id}, {"outcome", "0"}}, bounds, zeros, waits.zeros_seconds_sum());
  }
}

void WriteInputFaults(Streams streams, Exposition& out) {
  AddEachStream(
      streams,
      out.Counter("outcomes_timed_before_event_total", "Outcomes timed before their event."),
      [](const StreamSummary& s) {
        const uint64_t count = s.report.events().timed_before_event();
        return If(count > 0, count);
      });
  // These names are whatever callers send, so they stay in the report.
  AddEachStream(streams, out.Counter("ignored_names_total", "Names that the stream does not use."),
                [](const StreamSummary& s) {
                  double total = 0;
                  for (const v1::NamedCount& n : s.report.ignored_names()) total += n.count();
                  return If(total > 0, total);
                });
  AddEachStream(streams,
                out.Counter("scores_outside_grid_total", "Scores that the grid cannot hold."),
                [](const StreamSummary& s) {
                  return If(s.report.scores_outside_grid() > 0, s.report.scores_outside_grid());
                });
  out.Counter("clamped_features_total", "Events with a feature outside its declared range.");
  for (const StreamSummary* stream : streams) {
    for (const v1::NamedCount& n : stream->report.clamped_features()) {
      out.Add({{"stream", stream->report.stream_id()}, {"feature", n.name()}}, n.count());
    }
  }
  out.Counter("limited_events_total", "Events that met a limit, by the attribute to blame.");
  for (const StreamSummary* stream : streams) {
    const auto add = [&](const char* limit, const auto& counts) {
      for (const v1::NamedCount& n : counts) {
        out.Add({{"stream", stream->report.stream_id()}, {"limit", limit}, {"attribute", n.name()}},
                n.count());
      }
    };
    add("max-values", stream->report.value_limit_attributes());
    add("max-groups", stream->report.group_limit_attributes());
  }
}

}  // namespace

void WriteStreamMetrics(std::span<const std::shared_ptr<const StreamSummary>> summaries,
                        uint64_t detailed_streams, Exposition& out) {
  std::vector<const StreamSummary*> streams;
  streams.reserve(summaries.size());
  for (const auto& summary : summaries) streams.push_back(summary.get());
  // Ties go by id, so that the same streams are detailed from one scrape to the next.
  std::ranges::sort(streams, [](const StreamSummary* a, const StreamSummary* b) {
    const uint64_t a_count = a->report.outcome_count();
    const uint64_t b_count = b->report.outcome_count();
    return a_count != b_count ? a_count > b_count : a->report.stream_id() < b->report.stream_id();
  });
  const size_t detailed = std::min<uint64_t>(detailed_streams, streams.size());

  WriteAccuracy(streams, out);
  WriteTraffic(streams, out);
  WriteMaturity(streams, out);
  WriteRollout(streams, out);
  WriteTrees(streams, out);
  WriteInputFaults(streams, out);
  WriteDetails(Streams(streams).first(detailed), out);
  WriteWaits(Streams(streams).first(detailed), out);

  out.Histogram("outcome_delay_seconds", "Time from a prediction to its outcome.");
  for (size_t i = 0; i < streams.size(); ++i) {
    out.AddBuckets({{"stream", streams[i]->report.stream_id()}},
                   std::span(kDelayBounds).first(i < detailed ? kDelayBounds.size() : 0),
                   streams[i]->delay_counts, streams[i]->delay_seconds_sum);
  }
}

}  // namespace calibrant::server
