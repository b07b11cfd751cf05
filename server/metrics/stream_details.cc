#include "server/metrics/stream_details.h"

#include <array>
#include <string>

namespace calibrant::server {
namespace {

constexpr size_t kReliabilityBins = 10;

void AddEachGroup(Streams streams, Exposition& out, double (*figure)(const v1::GroupAccuracy&)) {
  for (const StreamSummary* stream : streams) {
    for (const v1::GroupReport& group : stream->report.groups()) {
      const auto add = [&](const char* source, const v1::GroupAccuracy& accuracy) {
        out.Add(
            {{"stream", stream->report.stream_id()}, {"group", group.name()}, {"source", source}},
            If(accuracy.weight() > 0, figure(accuracy)));
      };
      add("calibrated", group.mature_recent().calibrated());
      add("score", group.mature_recent().score());
    }
  }
}

// Sums over neighbouring points of a reliability curve.
struct ReliabilityBin {
  double weight = 0;
  double probability = 0;
  double outcome = 0;
};

// Each bin holds about the same share of a mix of weight and variance. Bins of equal width would
// put all of a rare outcome's curve in one; bins of equal weight would hide its risky tail.
std::array<ReliabilityBin, kReliabilityBins> Coarsen(const v1::Accuracy& accuracy) {
  const auto variance = [](const v1::ReliabilityPoint& point) {
    return point.weight() * point.probability() * (1 - point.probability());
  };
  double total_weight = 0;
  double total_variance = 0;
  for (const v1::ReliabilityPoint& point : accuracy.reliability()) {
    total_weight += point.weight();
    total_variance += variance(point);
  }
  std::array<ReliabilityBin, kReliabilityBins> bins;
  double passed = 0;
  for (const v1::ReliabilityPoint& point : accuracy.reliability()) {
    if (!(point.weight() > 0)) continue;
    double share = point.weight() / total_weight;
    if (total_variance > 0) share = (share + variance(point) / total_variance) / 2;
    const double position = (passed + share / 2) * kReliabilityBins;
    passed += share;
    ReliabilityBin& bin =
        position < kReliabilityBins ? bins[static_cast<size_t>(position)] : bins.back();
    bin.weight += point.weight();
    bin.probability += point.weight() * point.probability();
    bin.outcome += point.weight() * point.mean_outcome();
  }
  return bins;
}

void AddEachBin(Streams streams, Exposition& out, double ReliabilityBin::* sum) {
  for (const StreamSummary* stream : streams) {
    const auto add = [&](const char* source, const v1::Accuracy& accuracy) {
      int number = 0;
      for (const ReliabilityBin& bin : Coarsen(accuracy)) {
        if (bin.weight == 0) continue;
        out.Add({{"stream", stream->report.stream_id()},
                 {"bin", std::to_string(number++)},
                 {"source", source}},
                bin.*sum / bin.weight);
      }
    };
    add("calibrated", stream->report.mature_recent().calibrated());
    add("score", stream->report.mature_recent().score());
  }
}

}  // namespace

void WriteDetails(Streams streams, Exposition& out) {
  using G = const v1::GroupAccuracy&;
  AddEachGroup(streams, out.Gauge("group_sigmas", "A group's recent error in standard deviations."),
               [](G g) { return g.sigmas(); });
  AddEachGroup(streams, out.Gauge("group_net_sigmas", "What a group's recent verdict rests on."),
               [](G g) { return If(g.has_net_sigmas(), g.net_sigmas()); });
  AddEachGroup(
      streams,
      out.Gauge("group_detectable_error", "The least recent error that a group could show."),
      [](G g) { return If(g.has_detectable_error(), g.detectable_error()); });
  out.Gauge("group_verdict", "A group's recent verdict, as a number of GroupWindow.Verdict.");
  for (const StreamSummary* stream : streams) {
    for (const v1::GroupReport& group : stream->report.groups()) {
      out.Add({{"stream", stream->report.stream_id()}, {"group", group.name()}},
              If(group.mature_recent().has_calibrated(), group.mature_recent().verdict()));
    }
  }
  AddEachGroup(streams, out.Gauge("group_mean_prediction", "A group's recent mean probability."),
               [](G g) { return g.mean_prediction(); });
  AddEachGroup(streams, out.Gauge("group_mean_outcome", "A group's recent mean outcome."),
               [](G g) { return g.mean_outcome(); });
  AddEachBin(streams, out.Gauge("reliability_prediction", "A bin's recent mean probability."),
             &ReliabilityBin::probability);
  AddEachBin(streams, out.Gauge("reliability_outcome", "A bin's recent mean outcome."),
             &ReliabilityBin::outcome);
}

}  // namespace calibrant::server
