// Eight floats that are computed side by side, one for each of the anchor's forecasts.
//
// They are held as two 128-bit vectors, which every 64-bit processor has, so there is one code
// path. Each operation is one that IEEE 754 rounds exactly, and sums have a fixed order, so the
// bits are the same everywhere.

#ifndef CALIBRANT_CORE_BASE_FLOAT8_H_
#define CALIBRANT_CORE_BASE_FLOAT8_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <numbers>

namespace calibrant::core {

struct Float8 {
  using Half = float __attribute__((vector_size(16)));
  static constexpr size_t kCount = 8;

  static constexpr Float8 All(float x) { return {Half{x, x, x, x}, Half{x, x, x, x}}; }
  static constexpr Float8 Of(const std::array<float, kCount>& x) {
    return {Half{x[0], x[1], x[2], x[3]}, Half{x[4], x[5], x[6], x[7]}};
  }
  std::array<float, kCount> values() const {
    return std::bit_cast<std::array<float, kCount>>(*this);
  }

  Half low{}, high{};
};

inline Float8 operator+(Float8 a, Float8 b) { return {a.low + b.low, a.high + b.high}; }
inline Float8 operator-(Float8 a, Float8 b) { return {a.low - b.low, a.high - b.high}; }
inline Float8 operator*(Float8 a, Float8 b) { return {a.low * b.low, a.high * b.high}; }
inline Float8 operator/(Float8 a, Float8 b) { return {a.low / b.low, a.high / b.high}; }
inline Float8 operator+(Float8 a, float b) { return a + Float8::All(b); }
inline Float8 operator-(Float8 a, float b) { return a - Float8::All(b); }
inline Float8 operator*(Float8 a, float b) { return a * Float8::All(b); }
inline Float8 operator-(float a, Float8 b) { return Float8::All(a) - b; }
inline Float8 operator/(float a, Float8 b) { return Float8::All(a) / b; }
inline Float8& operator+=(Float8& a, Float8 b) { return a = a + b; }

inline Float8 Min(Float8 a, Float8 b) {
  return {a.low < b.low ? a.low : b.low, a.high < b.high ? a.high : b.high};
}

inline Float8 Max(Float8 a, Float8 b) {
  return {a.low > b.low ? a.low : b.low, a.high > b.high ? a.high : b.high};
}

inline float Sum(Float8 a) {
  const Float8::Half pairs = a.low + a.high;
  return (pairs[0] + pairs[2]) + (pairs[1] + pairs[3]);
}

// Whether every lane is from `least` to `most`, and so not NaN.
inline bool Within(Float8 a, float least, float most) {
  const auto inside = (a.low >= least) & (a.low <= most) & (a.high >= least) & (a.high <= most);
  const auto words = std::bit_cast<std::array<int64_t, 2>>(inside);
  return (words[0] & words[1]) == -1;
}

// For lanes from -80 to 80. The relative error is under 1e-5.
[[gnu::always_inline]] inline Float8 Exp(Float8 a) {
  const auto exp = [](Float8::Half x) __attribute__((always_inline)) {
    using Words = uint32_t __attribute__((vector_size(16)));
    // The sum has no bits left for a fraction, and the nearest integer is in its lowest bits.
    const Float8::Half shifted = x * std::numbers::log2e_v<float> + 0x1.8p23F;
    const Float8::Half r = x - (shifted - 0x1.8p23F) * std::numbers::ln2_v<float>;
    const Float8::Half r2 = r * r;
    const Float8::Half series =
        (1 + r) + r2 * ((0.5F + r * (1.F / 6)) + r2 * (1.F / 24 + r * (1.F / 120)));
    return series * std::bit_cast<Float8::Half>((std::bit_cast<Words>(shifted) + 127) << 23);
  };
  return {exp(a.low), exp(a.high)};
}

// For positive normal lanes. The error is under 1e-7 plus that of rounding the result.
[[gnu::always_inline]] inline Float8 Log(Float8 a) {
  const auto log = [](Float8::Half x) __attribute__((always_inline)) {
    using Words = int32_t __attribute__((vector_size(16)));
    // x = 2^twos * m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
    const auto bits = std::bit_cast<Words>(x);
    const Words twos = (bits - std::bit_cast<int32_t>(std::numbers::sqrt2_v<float> / 2)) >> 23;
    const auto m = std::bit_cast<Float8::Half>(bits - twos * (1 << 23));
    const Float8::Half s = (m - 1) / (m + 1);
    const Float8::Half s2 = s * s;
    return __builtin_convertvector(twos, Float8::Half) * std::numbers::ln2_v<float> +
           s * ((2 + s2 * (2.F / 3)) + s2 * s2 * (2.F / 5 + s2 * (2.F / 7)));
  };
  return {log(a.low), log(a.high)};
}

[[gnu::always_inline]] inline Float8 Sigmoid(Float8 a) { return 1 / (Exp(0 - a) + 1); }

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_FLOAT8_H_
