// The constants of the elementary functions, for one number or for a vector of them.

#ifndef CALIBRANT_CORE_BASE_SERIES_H_
#define CALIBRANT_CORE_BASE_SERIES_H_

#include <array>
#include <cstddef>

namespace calibrant::core {

inline constexpr int kMantissaBits = 52;
inline constexpr int kExponentBias = 1023;

// In two parts. The first has trailing zeros, so its small multiples are exact.
inline constexpr double kLn2High = 0x1.62e42feep-1;
inline constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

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

// Of (exp(x) - 1 - x) / x^2.
inline constexpr auto kExpTerms = TaylorTerms<12>(2, 1, 1);

// A sum with this has no bits left for a fraction, and the nearest integer is in its lowest bits.
inline constexpr double kRounder = 0x1.8p52;

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_SERIES_H_
