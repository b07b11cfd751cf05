// Highway includes this file once for each set of instructions.

#include "core/simd.h"

#include <cstddef>
#include <numbers>

#include "core/series.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace calibrant::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr size_t kTermCount = sizeof(Terms) / sizeof(float);
using TermTag = hn::CappedTag<float, kTermCount>;

// The lanes of a Terms from `first`, as many as fit in a vector.
HWY_INLINE auto Get(const Terms& terms, size_t first) {
  return hn::Load(TermTag(), reinterpret_cast<const float*>(&terms) + first);
}

HWY_INLINE void Put(hn::Vec<TermTag> lanes, Terms& terms, size_t first) {
  hn::Store(lanes, TermTag(), reinterpret_cast<float*>(&terms) + first);
}

void AddMeans(const Coefficients* all, std::span<const ActiveGroup> groups, Terms* sum) {
  const TermTag tag;
  for (size_t first = 0; first < kTermCount; first += hn::Lanes(tag)) {
    auto means = Get(*sum, first);
    for (const auto& [index, value] : groups) {
      const auto h = hn::Set(tag, static_cast<float>(value));
      means = hn::Add(means, hn::Mul(Get(all[index].mean, first), h));
    }
    Put(means, *sum, first);
  }
}

void AddMeansAndVariances(const Coefficients* all, std::span<const ActiveGroup> groups,
                          Coefficients* sum) {
  const TermTag tag;
  for (size_t first = 0; first < kTermCount; first += hn::Lanes(tag)) {
    auto means = Get(sum->mean, first);
    auto variances = Get(sum->variance, first);
    for (const auto& [index, value] : groups) {
      const auto h = hn::Set(tag, static_cast<float>(value));
      means = hn::Add(means, hn::Mul(Get(all[index].mean, first), h));
      variances = hn::Add(variances, hn::Mul(Get(all[index].variance, first), hn::Mul(h, h)));
    }
    Put(means, sum->mean, first);
    Put(variances, sum->variance, first);
  }
}

void StepCoefficients(const FilterStep& filter, const TermsPrior* priors, const uint8_t* kinds,
                      std::span<const ActiveGroup> groups, Coefficients* all) {
  const TermTag tag;
  for (size_t first = 0; first < kTermCount; first += hn::Lanes(tag)) {
    const auto input = Get(filter.input, first);
    const auto step = Get(filter.step, first);
    const auto shrink = Get(filter.shrink, first);
    for (const auto& [index, value] : groups) {
      Coefficients& group = all[index];
      const TermsPrior& prior = priors[kinds[index]];
      const auto variance = Get(group.variance, first);
      const auto reach = hn::Mul(variance, hn::Mul(input, hn::Set(tag, static_cast<float>(value))));
      Put(hn::Add(Get(group.mean, first), hn::Mul(reach, step)), group.mean, first);
      const auto left = hn::Sub(variance, hn::Mul(hn::Mul(reach, reach), shrink));
      const auto drifted = hn::Add(left, Get(prior.drift, first));
      // Drift stops at the prior, but an alarm may have raised the variance beyond it.
      Put(hn::Max(left, hn::Min(drifted, Get(prior.variance, first))), group.variance, first);
    }
  }
}

void AddSums(const GroupSums& added, std::span<const ActiveGroup> groups, GroupSums* all) {
  constexpr size_t kVariance = offsetof(GroupSums, variance) / sizeof(double);
  constexpr size_t kHeaviest = offsetof(GroupSums, heaviest) / sizeof(double);
  const hn::CappedTag<double, 8> wide;
  const hn::CappedTag<double, kHeaviest - kVariance> narrow;
  const auto* HWY_RESTRICT more = reinterpret_cast<const double*>(&added);
  for (const auto [index, value] : groups) {
    auto* HWY_RESTRICT sums = reinterpret_cast<double*>(all + index);
#pragma GCC unroll 8
    for (size_t i = 0; i < kVariance; i += hn::Lanes(wide)) {
      const auto part = hn::Mul(hn::Load(wide, more + i), hn::Set(wide, value));
      hn::Store(hn::Add(hn::Load(wide, sums + i), part), wide, sums + i);
    }
    const auto h = hn::Set(narrow, value);
    for (size_t i = 0; i < kHeaviest - kVariance; i += hn::Lanes(narrow)) {
      const auto variance = hn::Mul(hn::Load(narrow, more + kVariance + i), hn::Mul(h, h));
      const auto weight = hn::Mul(hn::Load(narrow, more + kHeaviest + i), h);
      double* variances = sums + kVariance + i;
      double* heaviest = sums + kHeaviest + i;
      hn::Store(hn::Add(hn::Load(narrow, variances), variance), narrow, variances);
      hn::Store(hn::Max(hn::Load(narrow, heaviest), weight), narrow, heaviest);
    }
  }
}

// This and ExpFrom go as far as whole vectors do, and return where narrower ones have to go on.
template <typename Tag>
HWY_INLINE size_t StepThetasFrom(Tag tag, size_t first, std::span<const Pair> steps,
                                 const Pair* squares, Pair* thetas) {
  const auto one = hn::Set(tag, 1);
  for (; first + hn::Lanes(tag) <= 2 * steps.size(); first += hn::Lanes(tag)) {
    const auto load = [&](const Pair* pairs) HWY_ATTR {
      return hn::LoadU(tag, reinterpret_cast<const double*>(pairs) + first);
    };
    const auto norm = hn::Sqrt(hn::Add(one, load(squares)));
    const auto theta = hn::Add(load(thetas), hn::Div(load(steps.data()), norm));
    hn::StoreU(hn::Max(hn::Min(theta, one), hn::Neg(one)), tag,
               reinterpret_cast<double*>(thetas) + first);
  }
  return first;
}

void StepThetas(std::span<const Pair> steps, const Pair* squares, Pair* thetas) {
  const size_t done = StepThetasFrom(hn::ScalableTag<double>(), 0, steps, squares, thetas);
  StepThetasFrom(hn::CappedTag<double, 2>(), done, steps, squares, thetas);
}

template <typename Tag>
HWY_INLINE size_t ExpFrom(Tag tag, size_t first, std::span<double> values) {
  const hn::RebindToUnsigned<Tag> words;
  const auto all = [tag](double x) HWY_ATTR { return hn::Set(tag, x); };
  for (; first + hn::Lanes(tag) <= values.size(); first += hn::Lanes(tag)) {
    const auto x = hn::LoadU(tag, &values[first]);
    const auto rounded = hn::Add(hn::Mul(x, all(std::numbers::log2e)), all(kRounder));
    const auto twos = hn::Sub(rounded, all(kRounder));
    const auto r = hn::Sub(hn::Sub(x, hn::Mul(twos, all(kLn2High))), hn::Mul(twos, all(kLn2Low)));
    const auto r2 = hn::Mul(r, r);
    const auto r4 = hn::Mul(r2, r2);
    const auto line = [&](size_t i) HWY_ATTR {
      return hn::Add(all(kExpTerms[i]), hn::Mul(all(kExpTerms[i + 1]), r));
    };
    const auto cubic = [&](size_t i)
                           HWY_ATTR { return hn::Add(line(i), hn::Mul(line(i + 2), r2)); };
    static_assert(kExpTerms.size() == 12);
    const auto series = hn::Add(hn::Mul(hn::Add(hn::Mul(cubic(8), r4), cubic(4)), r4), cubic(0));
    const auto scale = hn::ShiftLeft<kMantissaBits>(
        hn::Add(hn::BitCast(words, rounded), hn::Set(words, kExponentBias)));
    const auto power = hn::Add(all(1), hn::Add(r, hn::Mul(r2, series)));
    hn::StoreU(hn::Mul(power, hn::BitCast(tag, scale)), tag, &values[first]);
  }
  return first;
}

void ExpInPlace(std::span<double> values) {
  size_t done = ExpFrom(hn::ScalableTag<double>(), 0, values);
  done = ExpFrom(hn::CappedTag<double, 4>(), done, values);
  done = ExpFrom(hn::CappedTag<double, 2>(), done, values);
  ExpFrom(hn::CappedTag<double, 1>(), done, values);
}

}  // namespace calibrant::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace calibrant::core {

HWY_EXPORT(AddMeans);
HWY_EXPORT(AddMeansAndVariances);
HWY_EXPORT(StepCoefficients);
HWY_EXPORT(AddSums);
HWY_EXPORT(StepThetas);
HWY_EXPORT(ExpInPlace);

void AddMeans(const Coefficients* all, std::span<const ActiveGroup> groups, Terms* sum) {
  HWY_DYNAMIC_DISPATCH(AddMeans)(all, groups, sum);
}

void AddMeansAndVariances(const Coefficients* all, std::span<const ActiveGroup> groups,
                          Coefficients* sum) {
  HWY_DYNAMIC_DISPATCH(AddMeansAndVariances)(all, groups, sum);
}

void StepCoefficients(const FilterStep& step, const TermsPrior* priors, const uint8_t* kinds,
                      std::span<const ActiveGroup> groups, Coefficients* all) {
  HWY_DYNAMIC_DISPATCH(StepCoefficients)(step, priors, kinds, groups, all);
}

void AddSums(const GroupSums& added, std::span<const ActiveGroup> groups, GroupSums* all) {
  HWY_DYNAMIC_DISPATCH(AddSums)(added, groups, all);
}

void StepThetas(std::span<const Pair> steps, const Pair* squares, Pair* thetas) {
  HWY_DYNAMIC_DISPATCH(StepThetas)(steps, squares, thetas);
}

void ExpInPlace(std::span<double> values) { HWY_DYNAMIC_DISPATCH(ExpInPlace)(values); }

}  // namespace calibrant::core
#endif
