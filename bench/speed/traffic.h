// Seeded synthetic events for the speed benchmarks.

#ifndef CALIBRANT_BENCH_SPEED_TRAFFIC_H_
#define CALIBRANT_BENCH_SPEED_TRAFFIC_H_

#include <array>
#include <cmath>
#include <cstddef>
#include <random>
#include <string>
#include <vector>

namespace calibrant::bench {

// At depth 2, six attributes put an event in 22 groups.
inline constexpr std::array kAttributes = {"country", "device",   "channel",
                                           "product", "merchant", "issuer"};

struct Sample {
  std::array<std::string, kAttributes.size()> attributes;
  double score = 0;
  double outcome = 0;
};

// Each attribute takes `values` values, all equally likely, which is the worst case for a cache.
// Each value moves the truth a little away from the score.
inline std::vector<Sample> MakeTraffic(size_t events, size_t values) {
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal;
  std::uniform_real_distribution<double> uniform;
  std::vector<double> effects(kAttributes.size() * values);
  for (double& effect : effects) effect = 0.2 * normal(random);

  std::vector<Sample> samples(events);
  for (Sample& sample : samples) {
    double logit = normal(random) - 1;
    sample.score = 1 / (1 + std::exp(-logit));
    for (size_t i = 0; i < kAttributes.size(); ++i) {
      const size_t value = random() % values;
      sample.attributes[i] = "value-" + std::to_string(value);
      logit += effects[i * values + value];
    }
    sample.outcome = uniform(random) < 1 / (1 + std::exp(-logit)) ? 1 : 0;
  }
  return samples;
}

}  // namespace calibrant::bench

#endif  // CALIBRANT_BENCH_SPEED_TRAFFIC_H_
