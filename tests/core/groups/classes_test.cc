// Infinite classes against explicit covers, and the searches against plain enumeration.

#include <gmock/gmock.h>

#include <algorithm>
#include <functional>
#include <map>
#include <set>

#include "bench/rates/planted.h"
#include "core/learners/conjunction_oracle.h"
#include "core/measures/audit.h"
#include "core/report.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

using Point = std::vector<double>;
using Function = std::function<double(const Point&)>;

// A stream with one class over features that range from -2 to 6, and what it predicted.
class Transcript {
 public:
  Transcript(const FunctionClass& functions, uint64_t seed) {
    Config config = {.classes = {functions}, .grid = UniformGrid(5), .seed = seed};
    for (const std::string& name : functions.features) config.features.push_back({name, -2, 6});
    TestStream stream(config);
    Dice dice(seed);
    // Outcomes come late, so that there are errors to measure.
    std::vector<std::string> tickets;
    const double centre = dice.Uniform();
    for (int i = 0; i < 200; ++i) {
      TestEvent event = {dice.Uniform()};
      Row& row = rows_.emplace_back();
      for (size_t j = 0; j < functions.features.size(); ++j) {
        row.point.push_back(dice.Below(12) == 0 ? dice.Below(2) : dice.Uniform());
        event.features.push_back(8 * row.point.back() - 2);
      }
      row.probability = stream.Predict(event).probability;
      row.outcome = dice.Outcome(2 * std::abs(row.point.back() - centre));
      tickets.push_back(stream.ticket());
    }
    for (size_t i = 0; i < rows_.size(); ++i) stream.Observe(tickets[i], rows_[i].outcome);
    reported_ = *ErrorOverClass(stream.forecaster(), 0, kCalibrated, kLifetime);
  }

  double reported() const { return reported_; }

  // The paper's K(h).
  double Error(const Function& h) const {
    std::map<double, double> sums;
    for (const Row& row : rows_)
      sums[row.probability] += h(row.point) * (row.outcome - row.probability);
    double error = 0;
    for (const auto& [probability, sum] : sums) error += std::abs(sum);
    return error / static_cast<double>(rows_.size());
  }

 private:
  struct Row {
    Point point;
    double probability = 0;
    double outcome = 0;
  };

  std::vector<Row> rows_;
  double reported_ = 0;
};

// Visits every list of `size` integers from -most to most.
void ForEachLatticePoint(size_t size, int most, const std::function<void(const Point&)>& visit) {
  Point point(size, -most);
  for (size_t digit = 0; digit < size;) {
    visit(point);
    for (digit = 0; digit < size && ++point[digit] > most; ++digit) point[digit] = -most;
  }
}

TEST(FunctionClassTest, APolynomialErrorEqualsTheLargestInItsCover) {
  constexpr double kBound = 2.5;
  constexpr int kSteps = 4;
  for (uint64_t seed = 1; seed <= 8; ++seed) {
    const uint32_t degree = 1 + seed % 2;
    const Transcript transcript(
        {.name = "c", .features = {"x", "y"}, .bound = kBound, .degree = degree}, seed);
    double largest = 0;
    ForEachLatticePoint(2 * degree, kSteps, [&](const Point& steps) {
      double norm = 0;
      for (const double step : steps) norm += std::abs(step);
      if (norm > kSteps) return;
      largest = std::max(largest, transcript.Error([&](const Point& x) {
        double h = 0;
        for (size_t i = 0; i < steps.size(); ++i) {
          h += kBound * steps[i] / kSteps * std::pow(x[i / degree], 1 + i % degree);
        }
        return h;
      }));
    });
    EXPECT_NEAR(transcript.reported(), largest, 1e-12);
  }
}

FunctionClass ConvexClass(const std::vector<std::string>& features, uint32_t pieces) {
  return {"c", features, FunctionClass::Kind::kLipschitzConvex, /*bound=*/0.5, 1, 2, pieces};
}

TEST(FunctionClassTest, AConvexErrorBoundsItsCoverInOneFeature) {
  for (uint64_t seed = 1; seed <= 4; ++seed) {
    const Transcript transcript(ConvexClass({"x"}, 4 * seed), seed);
    double largest = 0;
    // A height at 0, then rising slopes on five pieces, whose knots are not the forecaster's.
    ForEachLatticePoint(6, 2, [&](const Point& shape) {
      const auto h = [&](const Point& x) {
        double height = shape[0] / 4;
        for (int i = 0; i < 5; ++i) height += shape[i + 1] * std::clamp(x[0] - i / 5.0, 0.0, 0.2);
        return height;
      };
      if (!std::is_sorted(shape.begin() + 1, shape.end())) return;
      for (int knot = 0; knot <= 5; ++knot) {
        if (std::abs(h({knot / 5.0})) > 0.5 + 1e-12) return;
      }
      largest = std::max(largest, transcript.Error(h));
    });
    EXPECT_GE(transcript.reported(), largest);
    EXPECT_LT(transcript.reported(), 10 * largest) << "the bound is of no use";
  }
}

TEST(FunctionClassTest, AConvexErrorBoundsItsCoverInSeveralFeatures) {
  for (const std::vector<std::string>& features :
       {std::vector<std::string>{"x", "y"}, {"x", "y", "z"}}) {
    const size_t d = features.size();
    const Transcript transcript(ConvexClass(features, 6), d);
    // The cover is of maxima of planes with slopes and heights on a lattice.
    std::vector<Point> planes;
    ForEachLatticePoint(d + 1, 2, [&](const Point& plane) {
      double slope = 0;
      double highest = plane[d] / 2;
      for (size_t i = 0; i < d; ++i) {
        slope += plane[i] * plane[i];
        highest += std::max(plane[i], 0.0);
      }
      if (slope <= 4 && highest <= 0.5) planes.push_back(plane);
    });
    double largest = 0;
    for (size_t first = 0; first < planes.size(); ++first) {
      for (size_t second = first; second < planes.size(); ++second) {
        largest = std::max(largest, transcript.Error([&](const Point& x) {
          double h = -0.5;
          for (const Point* plane : {&planes[first], &planes[second]}) {
            h = std::max(h,
                         std::inner_product(x.begin(), x.end(), plane->begin(), (*plane)[d] / 2));
          }
          return h;
        }));
      }
    }
    EXPECT_GE(transcript.reported(), largest);
    EXPECT_LT(transcript.reported(), 10 * largest) << "the bound is of no use";
  }
}

// Every conjunction of a class, listed.
std::vector<Conjunction> ListOf(const ConjunctionClass& conjunctions) {
  std::vector<Conjunction> list(1);
  for (uint32_t attribute = 0; attribute < conjunctions.value_counts.size(); ++attribute) {
    for (size_t i = list.size(); i-- > 0;) {
      if (list[i].size() == conjunctions.depth) continue;
      for (uint32_t value = 0; value < conjunctions.value_counts[attribute]; ++value) {
        list.push_back(Conjunction(list[i]));
        list.back().push_back({attribute, value});
      }
    }
  }
  return list;
}

// Every action (h, theta) of a class.
std::vector<Leader> ActionsOf(const ConjunctionClass& conjunctions, uint32_t buckets) {
  std::vector<Leader> actions;
  for (const Conjunction& conjunction : ListOf(conjunctions)) {
    for (uint32_t bits = 0; bits < 1U << buckets; ++bits) {
      Leader& action = actions.emplace_back(Leader{conjunction, {}});
      for (uint32_t i = 0; i < buckets; ++i) action.signs.push_back((bits >> i & 1) != 0 ? 1 : -1);
    }
  }
  return actions;
}

TEST(OfflineOracleTest, BothSearchesFindTheBestAction) {
  Dice dice(1);
  for (int trial = 0; trial < 400; ++trial) {
    ConjunctionClass conjunctions = {std::vector<uint32_t>(1 + dice.Below(5)), 1 + dice.Below(4)};
    for (uint32_t& count : conjunctions.value_counts) count = 1 + dice.Below(3);
    std::vector<std::vector<uint32_t>> events(1 + dice.Below(30));
    std::vector<OracleContext> contexts;
    if (trial % 2 == 0) contexts = Separator(conjunctions);
    for (std::vector<uint32_t>& values : events) {
      for (const uint32_t count : conjunctions.value_counts) values.push_back(dice.Below(count));
      contexts.push_back({values});
    }
    const uint32_t buckets = 1 + dice.Below(3);
    std::vector<Point> rewards(contexts.size(), Point(buckets));
    std::vector<OracleTerm> terms;
    for (size_t i = 0; i < contexts.size(); ++i) {
      for (double& reward : rewards[i]) reward = dice.Below(3) == 0 ? 0 : dice.Uniform() - 0.5;
      terms.push_back({contexts[i], rewards[i], 4 * dice.Uniform() - 1});
    }

    double best = 0;
    for (const Leader& action : ActionsOf(conjunctions, buckets)) {
      best = std::max(best, Objective(terms, action));
    }
    const auto search = MakeBranchAndBoundOracle(conjunctions);
    ASSERT_NEAR(Objective(terms, MakeEnumerationOracle(conjunctions)->Maximize(terms, 0)), best,
                1e-12);
    ASSERT_NEAR(Objective(terms, search->Maximize(terms, 0)), best, 1e-12) << trial;
    ASSERT_GE(Objective(terms, search->Maximize(terms, 1)), best - 1 - 1e-12);
  }
}

// Checks the paper's matrix, whose entry is h(context j) * theta(i), on a small class.
void ExpectAdmissibleAndImplementable(const ConjunctionClass& conjunctions,
                                      const std::vector<OracleContext>& perturbed,
                                      const std::vector<OracleContext>& events) {
  constexpr uint32_t kBuckets = 3;
  Dice dice(2);
  std::vector<Point> noise(perturbed.size());
  std::vector<OracleTerm> terms;
  for (size_t j = 0; j < perturbed.size(); ++j) {
    noise[j] = {dice.Uniform(), dice.Uniform(), dice.Uniform()};
    terms.push_back({perturbed[j], noise[j]});
  }
  const auto row_of = [](const Leader& action, const std::vector<OracleContext>& contexts) {
    Point row;
    for (const OracleContext& context : contexts) {
      for (const int8_t sign : action.signs)
        row.push_back(context.Satisfies(action.conjunction) * sign);
    }
    return row;
  };
  // Actions that are the same on every event are merged, and those that are zero are dropped.
  std::map<Point, Point> rows;
  for (const Leader& action : ActionsOf(conjunctions, kBuckets)) {
    const Point row = row_of(action, perturbed);
    double perturbation = 0;
    for (size_t k = 0; k < row.size(); ++k)
      perturbation += noise[k / kBuckets][k % kBuckets] * row[k];
    EXPECT_NEAR(Objective(terms, action), perturbation, 1e-12);
    if (const Point effect = row_of(action, events); effect != Point(effect.size())) {
      rows.emplace(effect, row);
    }
  }
  ASSERT_GT(rows.size(), 1U << kBuckets);
  for (auto first = rows.begin(); first != rows.end(); ++first) {
    for (auto second = std::next(first); second != rows.end(); ++second) {
      ASSERT_NE(first->second, second->second);
      for (size_t k = 0; k < first->second.size(); ++k) {
        const double distance = std::abs(first->second[k] - second->second[k]);
        ASSERT_TRUE(distance == 0 || distance >= 1);
      }
    }
  }
}

TEST(OfflineOracleTest, ThePerturbationIsAdmissibleAndImplementable) {
  const ConjunctionClass conjunctions = {{2, 3, 2}, 2};
  std::vector<std::vector<uint32_t>> values;
  std::vector<OracleContext> events;
  values.reserve(12);
  events.reserve(12);
  for (uint32_t i = 0; i < 12; ++i) values.push_back({i % 2, i / 2 % 3, i / 6});
  for (const auto& event : values) events.push_back({event});
  ExpectAdmissibleAndImplementable(conjunctions, Separator(conjunctions), events);
  const std::vector<OracleContext> listed = {events[0], events[3], events[4], events[11]};
  ExpectAdmissibleAndImplementable(conjunctions, listed, listed);
}

TEST(AuditTest, EqualsWeighingEveryConjunction) {
  Dice dice(3);
  TestStream stream({.attributes = {"a", "b", "c", "d"}, .depth = 0, .audit_sample_size = 1'500});
  for (int i = 0; i < 2'000; ++i) {
    TestEvent event = {dice.Uniform()};
    for (const int count : {2, 3, 4, 3})
      event.attributes.push_back(std::to_string(dice.Below(count)));
    stream.Step(event,
                dice.Outcome(event.attributes[1] == event.attributes[2] ? 0.9 : *event.score),
                1 + dice.Below(2));
  }
  const Sample& sample = stream.forecaster().sample();
  const Grid& grid = stream.forecaster().grid();
  const AuditQuery query = {.attributes = {0, 1, 2, 3}, .depth = 3, .count = 25};
  std::vector<double> expected;
  for (const Conjunction& conjunction : ListOf({{6, 6, 6, 6}, 3})) {
    const Suspect suspect = Weigh(sample, grid, query, conjunction);
    if (suspect.outcome_count >= kLeastAuditedRows) expected.push_back(suspect.sigmas);
  }
  std::ranges::sort(expected, std::greater());

  const AuditResult result = Audit(sample, grid, query);
  EXPECT_EQ(sample.size(), 1'500);
  EXPECT_EQ(result.search_size, expected.size());
  ASSERT_EQ(result.suspects.size(), 25);
  for (size_t i = 0; i < 25; ++i) EXPECT_EQ(result.suspects[i].sigmas, expected[i]);
}

TEST(DiscoveryTest, ABiasInADeclaredGroupIsNotBlamedOnItsParts) {
  TestStream stream(
      {.attributes = {"a", "b", "c"}, .depth = 1, .discovery = {{.interval = 4'000}}});
  Dice dice(4);
  std::vector<std::pair<std::string, double>> awaited;
  for (int i = 0; i < 8'000; ++i) {
    TestEvent event = {0.3};
    for (int j = 0; j < 3; ++j) event.attributes.push_back(std::to_string(dice.Below(3)));
    stream.Predict(event);
    awaited.emplace_back(stream.ticket(), dice.Outcome(event.attributes[0] == "0" ? 0.8 : 0.3));
  }
  for (const auto& [ticket, outcome] : awaited) stream.Observe(ticket, outcome);
  EXPECT_TRUE(stream.measures().OfGroup(stream.Group("a=0"), kCalibrated, kLifetime)->significant);
  EXPECT_EQ(stream.groups().discovered_count(), 0);
}

}  // namespace
}  // namespace calibrant::core
