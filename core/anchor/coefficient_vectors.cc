// Highway includes this file once for each set of instructions.

#include "core/anchor/coefficient_vectors.h"

#include <cstddef>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/anchor/coefficient_vectors.cc"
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

// As ForEachActive, which cannot take in a `visit` that has other instructions than itself.
template <typename Visit>
HWY_INLINE void ForEachScaled(std::span<const ActiveGroup> groups, const Visit& visit) {
  auto at = groups.begin();
  for (; at != groups.end() && at->is_plain(); ++at) visit(at->index, hn::Set(TermTag(), 1));
  for (; at != groups.end(); ++at) {
    visit(at->index, hn::Set(TermTag(), static_cast<float>(at->value)));
  }
}

void AddMeans(const Coefficients* all, std::span<const ActiveGroup> groups, Terms* sum) {
  const TermTag tag;
  for (size_t first = 0; first < kTermCount; first += hn::Lanes(tag)) {
    auto means = Get(*sum, first);
    ForEachScaled(groups, [&](uint32_t index, auto h) HWY_ATTR {
      means = hn::Add(means, hn::Mul(Get(all[index].mean, first), h));
    });
    Put(means, *sum, first);
  }
}

void AddMeansAndVariances(const Coefficients* all, std::span<const ActiveGroup> groups,
                          Coefficients* sum) {
  const TermTag tag;
  for (size_t first = 0; first < kTermCount; first += hn::Lanes(tag)) {
    auto means = Get(sum->mean, first);
    auto variances = Get(sum->variance, first);
    ForEachScaled(groups, [&](uint32_t index, auto h) HWY_ATTR {
      means = hn::Add(means, hn::Mul(Get(all[index].mean, first), h));
      variances = hn::Add(variances, hn::Mul(Get(all[index].variance, first), hn::Mul(h, h)));
    });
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
    const auto pace = Get(filter.pace, first);
    ForEachScaled(groups, [&](uint32_t index, auto h) HWY_ATTR {
      Coefficients& group = all[index];
      const TermsPrior& prior = priors[kinds[index]];
      const auto variance = Get(group.variance, first);
      const auto reach = hn::Mul(variance, hn::Mul(input, h));
      Put(hn::Add(Get(group.mean, first), hn::Mul(reach, step)), group.mean, first);
      const auto left = hn::Sub(variance, hn::Mul(hn::Mul(reach, reach), shrink));
      const auto drifted = hn::Add(left, hn::Mul(Get(prior.drift, first), pace));
      // Drift stops at the prior, but an alarm may have raised the variance beyond it.
      Put(hn::Max(left, hn::Min(drifted, Get(prior.variance, first))), group.variance, first);
    });
  }
}

}  // namespace calibrant::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace calibrant::core {

HWY_EXPORT(AddMeans);
HWY_EXPORT(AddMeansAndVariances);
HWY_EXPORT(StepCoefficients);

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

}  // namespace calibrant::core
#endif
