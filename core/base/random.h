#ifndef CALIBRANT_CORE_BASE_RANDOM_H_
#define CALIBRANT_CORE_BASE_RANDOM_H_

#include <cstdint>

namespace calibrant::core {

// A counter-based generator (SplitMix64): its draws depend only on how it was constructed, so no
// generator's state is ever saved, and they are the same on every machine.
class Random {
 public:
  enum Purpose : uint64_t { kPrediction = 1, kPerturbation = 2, kThinning = 3 };

  Random(uint64_t seed, Purpose purpose, uint64_t number)
      : state_(Mix(Mix(seed + purpose * kStep) + number * kStep)) {}

  // In [0, 1).
  double Uniform() {
    state_ += kStep;
    return static_cast<double>(Mix(state_) >> 11) * 0x1p-53;
  }

 private:
  static constexpr uint64_t kStep = 0x9E3779B97F4A7C15;

  static uint64_t Mix(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
    return bits ^ (bits >> 31);
  }

  uint64_t state_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_RANDOM_H_
