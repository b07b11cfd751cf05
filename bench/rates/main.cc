// Prints one of three measurements as JSON, for report.py.
//
//   rates-bench curves LONGEST_HORIZON SEEDS   how each learner's error falls with the horizon
//   rates-bench wide EVENTS SEED               FTPL on classes of up to 1.3 million conjunctions
//   rates-bench search EVENTS SEEDS            how well a planted conjunction is found

#include <ctime>
#include <iostream>
#include <map>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "bench/rates/games.h"
#include "bench/rates/planted.h"
#include "bench/rates/printed.h"
#include "core/learners/conjunction_oracle.h"

namespace calibrant::rates {
namespace {

constexpr size_t kAttributes = 20;
constexpr double kBias = 0.25;

core::Config ConvexConfig(uint64_t horizon, const std::vector<std::string>& features) {
  // The pieces that balance the two terms of the class's bound.
  const int root = features.size() == 1 ? 3 : 3 + static_cast<int>(features.size());
  return ClassConfig(horizon, {.name = "convex",
                               .features = features,
                               .kind = core::FunctionClass::Kind::kLipschitzConvex,
                               .pieces = core::GridPointsForHorizon(horizon, root) - 1});
}

std::string Curves(uint64_t longest, int seeds) {
  struct Entrant {
    const char* name;
    Game game;
    Adversary::Kind stochastic = Adversary::kStochastic;
  };
  const Entrant entrants[] = {
      {"Finite", ForecasterGame(FiniteConfig)},
      {"Finite, no anchor", ForecasterGame(FiniteConfig, false)},
      {"Linear class", ForecasterGame(LinearConfig), Adversary::kCurved},
      {"Cubic class", ForecasterGame(CubicConfig), Adversary::kCurved},
      {"Convex class, 1 feature (bound)",
       ForecasterGame([](uint64_t horizon) { return ConvexConfig(horizon, {"u"}); }),
       Adversary::kCurved},
      {"Convex class, 2 features (bound)",
       ForecasterGame([](uint64_t horizon) { return ConvexConfig(horizon, {"u", "v"}); }),
       Adversary::kCurved},
      {"FTPL, transductive", ForecasterGame(TransductiveConfig)},
      {"FTPL, transductive, no anchor", ForecasterGame(TransductiveConfig, false)},
      {"FTPL, separator", ForecasterGame(SeparatorConfig)},
      {"Hedge as printed", PrintedGame<PrintedHedge>},
      {"FTPL as printed", PrintedGame<PrintedFtpl>}};
  std::vector<std::string> curves;
  for (const auto& [name, game, stochastic] : entrants) {
    for (const auto& [adversary, kind] : {std::pair{"stochastic", stochastic},
                                          {"contrarian", Adversary::kContrarian},
                                          {"amplifier", Adversary::kAmplifier}}) {
      const Curve curve = MeasureCurve(game, kind, longest, seeds);
      curves.push_back(absl::StrCat(R"({"learner":")", name, R"(","adversary":")", adversary,
                                    R"(","horizons":[)", absl::StrJoin(curve.horizons, ","),
                                    R"(],"errors":[)", absl::StrJoin(curve.errors, ","),
                                    R"(],"slope":)", curve.Slope(), "}"));
    }
  }
  return absl::StrCat("[", absl::StrJoin(curves, ","), "]");
}

// The exact K over all conjunctions, of a stream whose sample holds all its outcomes.
double ErrorOverConjunctions(const core::Forecaster& forecaster, uint32_t depth) {
  const core::Sample& sample = forecaster.sample();
  const core::Grid& grid = forecaster.grid();
  std::vector<std::vector<uint32_t>> values(sample.size());
  std::vector<std::vector<double>> residuals(sample.size(), std::vector<double>(grid.size()));
  std::vector<core::OracleTerm> terms;
  for (size_t i = 0; i < sample.size(); ++i) {
    for (const uint16_t id : sample.values(i)) values[i].push_back(id - core::kFirstValue);
    residuals[i][sample.row(i).bucket] = sample.row(i).outcome - grid[sample.row(i).bucket];
    terms.push_back({{values[i]}, residuals[i]});
  }
  const auto oracle = core::MakeBranchAndBoundOracle(
      {std::vector<uint32_t>(kAttributes, PlantedStream::kValues.size()), depth});
  return core::Objective(terms, oracle->Maximize(terms, 0)) / static_cast<double>(sample.size());
}

std::string WideClasses(uint64_t events, int seed) {
  std::vector<std::string> runs;
  for (const uint32_t depth : {2, 3, 4}) {
    core::Config config = WideFtplConfig(kAttributes, depth, core::FtplConfig().max_contexts);
    config.audit_sample_size = events;
    PlantedStream stream(config, kBias, seed);
    const std::clock_t start = std::clock();
    stream.Run(events);
    const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    const core::Forecaster& forecaster = stream.forecaster();
    runs.push_back(absl::StrCat(R"({"depth":)", depth, R"(,"events":)", events,
                                R"(,"oracle_interval":)", config.ftpl->oracle_interval,
                                R"(,"events_per_second":)", static_cast<double>(events) / seconds,
                                R"(,"bytes":)",
                                forecaster.MemoryBytes() - forecaster.sample().MemoryBytes(),
                                R"(,"error":)", ErrorOverConjunctions(forecaster, depth), "}"));
  }
  return absl::StrCat("[", absl::StrJoin(runs, ","), "]");
}

// Without a planted conjunction there are four times the runs, since findings should be rare.
std::string Searches(uint64_t events, int seeds) {
  std::array<int, 3> ranked_first = {};  // By the stream's depth.
  std::vector<uint64_t> found_after;
  std::vector<double> errors_after;
  core::Config discovering = PlantedStream::ConfigOf(kAttributes, 1);
  const uint32_t interval = discovering.discovery.emplace().interval;
  for (int seed = 1; seed <= seeds; ++seed) {
    for (const uint32_t depth : {1, 2}) {
      PlantedStream audited(PlantedStream::ConfigOf(kAttributes, depth), kBias, seed);
      audited.Run(events);
      ranked_first[depth] += audited.Finding() == PlantedStream::kPlantedName ? 1 : 0;
    }
    PlantedStream planted(discovering, kBias, seed);
    for (uint64_t seen = interval; seen <= events; seen += interval) {
      planted.Run(interval);
      if (std::ranges::count(planted.Discovered(), PlantedStream::kPlantedName) == 0) continue;
      found_after.push_back(seen);
      errors_after.push_back(std::abs(planted.Run(2 * events)));
      break;
    }
  }
  const int clean_runs = 4 * seeds;
  int false_findings = 0;
  int false_discoveries = 0;
  for (int seed = 1; seed <= clean_runs; ++seed) {
    PlantedStream clean(discovering, 0, seed);
    clean.Run(events);
    false_findings += clean.Finding().empty() ? 0 : 1;
    false_discoveries += clean.Discovered().empty() ? 0 : 1;
  }
  return absl::StrCat(R"({"ranked_first":[)", ranked_first[1], ",", ranked_first[2],
                      R"(],"found_after":[)", absl::StrJoin(found_after, ","),
                      R"(],"errors_after":[)", absl::StrJoin(errors_after, ","),
                      R"(],"clean_runs":)", clean_runs, R"(,"false_findings":)", false_findings,
                      R"(,"false_discoveries":)", false_discoveries, "}");
}

}  // namespace
}  // namespace calibrant::rates

int main(int argc, char** argv) {
  namespace rates = calibrant::rates;
  const std::map<std::string, std::string (*)(uint64_t, int)> parts = {
      {"curves", rates::Curves}, {"wide", rates::WideClasses}, {"search", rates::Searches}};
  uint64_t size = 0;
  int seeds = 0;
  if (argc != 4 || !parts.contains(argv[1]) || !absl::SimpleAtoi(argv[2], &size) ||
      !absl::SimpleAtoi(argv[3], &seeds) || size < 10'000 || seeds < 1) {
    std::cerr << "usage: rates-bench curves|wide|search SIZE SEEDS, at least 10000 and 1\n";
    return 2;
  }
  std::cout << parts.at(argv[1])(size, seeds) << "\n";
}
