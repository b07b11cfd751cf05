#include "core/portable_math.h"

#include <array>
#include <bit>
#include <cfloat>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>

#include "core/pair.h"

namespace calibrant::core {
namespace {

static_assert(std::numeric_limits<double>::is_iec559 && FLT_EVAL_METHOD == 0,
              "the same bits everywhere need IEEE 754 arithmetic without excess precision");

constexpr int kMantissaBits = 52;
constexpr int kExponentBias = 1023;

// Each constant in two parts. The first has trailing zeros, so its small multiples are exact.
constexpr double kLn2High = 0x1.62e42feep-1;
constexpr double kLn2Low = 0x1.a39ef35793c76p-33;
constexpr double kPiHigh = 0x1.921fb544p+1;
constexpr double kPiLow = 0x1.0b4611a626331p-33;

// sign^i / (first + step * i)!
template <size_t kTerms>
constexpr std::array<double, kTerms> TaylorTerms(int first, int step, double sign) {
  std::array<double, kTerms> terms{};
  double power = 1;
  for (size_t i = 0; i < kTerms; ++i, power *= sign) {
    double factorial = 1;
    for (int n = 2; n <= first + step * static_cast<int>(i); ++n) factorial *= n;
    terms[i] = power / factorial;
  }
  return terms;
}

// Four terms at a step, so that most multiplications need not wait for one another.
template <size_t kTerms, typename Real>
[[gnu::always_inline]] inline Real Polynomial(const std::array<double, kTerms>& terms, Real x) {
  static_assert(kTerms % 4 == 0);
  const Real x2 = x * x;
  const Real x4 = x2 * x2;
  const auto cubic = [&](size_t i) {
    return (terms[i] + terms[i + 1] * x) + (terms[i + 2] + terms[i + 3] * x) * x2;
  };
  Real sum = cubic(kTerms - 4);
#pragma GCC unroll 4
  for (size_t i = kTerms - 4; i > 0; i -= 4) sum = sum * x4 + cubic(i - 4);
  return sum;
}

// A sum with this has no bits left for a fraction, and the nearest integer is in its lowest bits.
constexpr double kRounder = 0x1.8p52;

// Of a double or a Pair. `Bits` is the unsigned type of the same shape.
template <typename Bits, typename Real>
[[gnu::always_inline]] inline Real ExpInRange(Real x) {
  static constexpr auto kTerms = TaylorTerms<12>(2, 1, 1);
  const Real rounded = x * std::numbers::log2e + kRounder;
  const Real twos = rounded - kRounder;
  const Real rest = (x - twos * kLn2High) - twos * kLn2Low;
  const Bits scale = (std::bit_cast<Bits>(rounded) + kExponentBias) << kMantissaBits;
  return (1 + (rest + rest * rest * Polynomial(kTerms, rest))) * std::bit_cast<Real>(scale);
}

}  // namespace

double Exp(double x) {
  if (x < -708) return 0;
  if (x > 709) return std::numeric_limits<double>::infinity();
  return ExpInRange<uint64_t>(x);
}

void ExpInPlace(std::span<double> values) {
  using Words = uint64_t __attribute__((vector_size(sizeof(Pair))));
  for (size_t i = 0; i + 1 < values.size(); i += 2) {
    const Pair powers = ExpInRange<Words>(Pair{values[i], values[i + 1]});
    values[i] = powers[0];
    values[i + 1] = powers[1];
  }
  if (values.size() % 2 != 0) values.back() = Exp(values.back());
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
