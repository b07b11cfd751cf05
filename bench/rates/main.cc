// Prints, as one JSON object, how each learner's error falls with the horizon, how FTPL fares on a
// class of over a million conjunctions, and how well a planted conjunction is found.
//
//   calibrant-bench-rates LONGEST_HORIZON SEEDS

#include <chrono>
#include <iostream>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "bench/rates/games.h"
#include "bench/rates/planted.h"
#include "bench/rates/printed.h"
#include "core/conjunction_oracle.h"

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
  return absl::StrJoin(curves, ",");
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

std::string WideClasses(uint64_t events) {
  std::vector<std::string> runs;
  for (const uint32_t depth : {2, 3, 4}) {
    core::Config config = WideFtplConfig(kAttributes, depth, core::FtplConfig().max_contexts);
    config.audit_sample_size = events;
    PlantedStream stream(config, kBias, 1);
    const auto start = std::chrono::steady_clock::now();
    stream.Run(events);
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    const core::Forecaster& forecaster = stream.forecaster();
    runs.push_back(absl::StrCat(R"({"depth":)", depth, R"(,"events":)", events,
                                R"(,"oracle_interval":)", config.ftpl->oracle_interval,
                                R"(,"events_per_second":)",
                                static_cast<double>(events) / seconds.count(), R"(,"bytes":)",
                                forecaster.MemoryBytes() - forecaster.sample().MemoryBytes(),
                                R"(,"error":)", ErrorOverConjunctions(forecaster, depth), "}"));
  }
  return absl::StrJoin(runs, ",");
}

std::string Searches(int runs) {
  constexpr uint64_t kEvents = 100'000;
  std::array<int, 3> ranked_first = {};  // By the stream's depth.
  int false_findings = 0;
  int false_discoveries = 0;
  std::vector<uint64_t> found_after;
  std::vector<double> errors_after;
  core::Config discovering = PlantedStream::ConfigOf(kAttributes, 1);
  discovering.discovery.emplace();
  for (int seed = 1; seed <= runs; ++seed) {
    for (const uint32_t depth : {1, 2}) {
      PlantedStream audited(PlantedStream::ConfigOf(kAttributes, depth), kBias, seed);
      audited.Run(kEvents);
      ranked_first[depth] += audited.Finding() == PlantedStream::kPlantedName ? 1 : 0;
    }
    PlantedStream clean(discovering, 0, seed);
    clean.Run(kEvents);
    false_findings += clean.Finding().empty() ? 0 : 1;
    false_discoveries += clean.Discovered().empty() ? 0 : 1;

    PlantedStream planted(discovering, kBias, seed);
    uint64_t events = 0;
    const auto found = [&planted] {
      return std::ranges::count(planted.Discovered(), PlantedStream::kPlantedName) > 0;
    };
    for (; events < kEvents && !found(); events += discovering.discovery->interval) {
      planted.Run(discovering.discovery->interval);
    }
    if (!found()) continue;
    found_after.push_back(events);
    errors_after.push_back(std::abs(planted.Run(2 * kEvents)));
  }
  return absl::StrCat(R"({"runs":)", runs, R"(,"ranked_first":[)", ranked_first[1], ",",
                      ranked_first[2], R"(],"false_findings":)", false_findings,
                      R"(,"false_discoveries":)", false_discoveries, R"(,"found_after":[)",
                      absl::StrJoin(found_after, ","), R"(],"errors_after":[)",
                      absl::StrJoin(errors_after, ","), "]}");
}

}  // namespace
}  // namespace calibrant::rates

int main(int argc, char** argv) {
  namespace rates = calibrant::rates;
  uint64_t longest = 0;
  int seeds = 0;
  if (argc != 3 || !absl::SimpleAtoi(argv[1], &longest) || !absl::SimpleAtoi(argv[2], &seeds) ||
      longest < 10'000 || seeds < 1) {
    std::cerr << "usage: calibrant-bench-rates LONGEST_HORIZON SEEDS, at least 10000 and 1\n";
    return 2;
  }
  std::cout << R"({"curves":[)" << rates::Curves(longest, seeds) << R"(],"wide":[)"
            << rates::WideClasses(std::min<uint64_t>(longest / 10, 100'000)) << R"(],"search":)"
            << rates::Searches(4 * seeds) << "}\n";
}
