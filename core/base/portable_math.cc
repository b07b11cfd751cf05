#include "core/base/portable_math.h"

#include <array>
#include <bit>
#include <cfloat>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>

#include "core/base/series.h"

namespace calibrant::core {
namespace {

static_assert(std::numeric_limits<double>::is_iec559 && FLT_EVAL_METHOD == 0,
              "the same bits everywhere need IEEE 754 arithmetic without excess precision");

// In two parts, as the log of 2 is.
constexpr double kPiHigh = 0x1.921fb544p+1;
constexpr double kPiLow = 0x1.0b4611a626331p-33;

// Four terms at a step, so that most multiplications need not wait for one another.
template <size_t kTerms>
[[gnu::always_inline]] inline double Polynomial(const std::array<double, kTerms>& terms, double x) {
  static_assert(kTerms % 4 == 0);
  const double x2 = x * x;
  const double x4 = x2 * x2;
  const auto cubic = [&](size_t i) {
    return (terms[i] + terms[i + 1] * x) + (terms[i + 2] + terms[i + 3] * x) * x2;
  };
  double sum = cubic(kTerms - 4);
#pragma GCC unroll 4
  for (size_t i = kTerms - 4; i > 0; i -= 4) sum = sum * x4 + cubic(i - 4);
  return sum;
}

}  // namespace

double Exp(double x) {
  if (x < -708) return 0;
  if (x > 709) return std::numeric_limits<double>::infinity();
  const double rounded = x * std::numbers::log2e + kRounder;
  const double twos = rounded - kRounder;
  const double rest = (x - twos * kLn2High) - twos * kLn2Low;
  const uint64_t scale = (std::bit_cast<uint64_t>(rounded) + kExponentBias) << kMantissaBits;
  return (1 + (rest + rest * rest * Polynomial(kExpTerms, rest))) * std::bit_cast<double>(scale);
}

double Log(double x) {
  if (x <= 0) return -std::numeric_limits<double>::infinity();
  const int lift = x < std::numeric_limits<double>::min() ? 64 : 0;
  if (lift != 0) x *= 0x1p64;

  // x = 2^twos * m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
  const auto bits = std::bit_cast<int64_t>(x);
  const int64_t twos = (bits - std::bit_cast<int64_t>(std::numbers::sqrt2 / 2)) >> kMantissaBits;
  const auto m = std::bit_cast<double>(bits - (twos << kMantissaBits));
  static constexpr std::array kTerms = {2. / 3,  2. / 5,  2. / 7,  2. / 9,  2. / 11, 2. / 13,
                                        2. / 15, 2. / 17, 2. / 19, 2. / 21, 2. / 23, 2. / 25};
  const double s = (m - 1) / (m + 1);
  const double s2 = s * s;
  const auto power = static_cast<double>(twos - lift);
  return power * kLn2High + (2 * s + (s * s2 * Polynomial(kTerms, s2) + power * kLn2Low));
}

double Sigmoid(double x) { return 1 / (1 + Exp(-x)); }

double Logit(double p) { return Log(p / (1 - p)); }

double Sin(double x) {
  static constexpr auto kTerms = TaylorTerms<12>(3, 2, -1);
  const double half_turns = (x * std::numbers::inv_pi + kRounder) - kRounder;
  const double rest = (x - half_turns * kPiHigh) - half_turns * kPiLow;
  const double square = rest * rest;
  const double sine = rest - rest * square * Polynomial(kTerms, square);
  return static_cast<int64_t>(half_turns) % 2 == 0 ? sine : -sine;
}

}  // namespace calibrant::core
