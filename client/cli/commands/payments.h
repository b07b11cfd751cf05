// Simulated payments, whose score is biased, whose outcomes come late and whose world drifts.

#ifndef CALIBRANT_CLIENT_CLI_COMMANDS_PAYMENTS_H_
#define CALIBRANT_CLIENT_CLI_COMMANDS_PAYMENTS_H_

#include <cstdint>
#include <random>
#include <string>
#include <utility>
#include <vector>

namespace calibrant::cli {

inline constexpr uint64_t kDemoEvents = 200'000;
inline constexpr double kOnesSoonerBy = 10;

struct Payment {
  double score = 0;
  std::vector<std::pair<const char*, const char*>> attributes;  // Ordered as AttributeNames.
  double outcome = 0;
};

// The same seed and calls give the same payments.
class Payments {
 public:
  explicit Payments(uint64_t seed) : random_(seed), amounts_(~seed) {}

  static std::vector<std::string> AttributeNames();

  Payment Next(bool drifted);

  // How long an outcome takes: from a half to one and a half times its mean.
  double Wait(double outcome, double mean_for_zero);

  // The sum paid, which the score ignores: ones are more often tiny or large. It has draws of its
  // own, so the payments are the same with it and without.
  double Amount(double outcome);

  double Uniform() { return std::uniform_real_distribution()(random_); }

 private:
  std::mt19937_64 random_;
  std::mt19937_64 amounts_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_COMMANDS_PAYMENTS_H_
