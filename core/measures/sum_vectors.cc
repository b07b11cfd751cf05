// Highway includes this file once for each set of instructions.

#include "core/measures/sum_vectors.h"

#include <cstddef>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/measures/sum_vectors.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace calibrant::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void AddSums(const GroupSums& added, std::span<const ActiveGroup> groups, GroupSums* all) {
  constexpr size_t kVariance = offsetof(GroupSums, variance) / sizeof(double);
  constexpr size_t kHeaviest = offsetof(GroupSums, heaviest) / sizeof(double);
  const hn::CappedTag<double, 8> wide;
  const hn::CappedTag<double, kHeaviest - kVariance> narrow;
  const GroupSums copy = added;  // It stays in registers whatever the loops store.
  const auto* more = reinterpret_cast<const double*>(&copy);
  const auto add = [&](uint32_t index, double value) HWY_ATTR {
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
  };
  auto at = groups.begin();
  for (; at != groups.end() && at->is_plain(); ++at) add(at->index, 1);
  for (; at != groups.end(); ++at) add(at->index, at->value);
}

}  // namespace calibrant::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace calibrant::core {

HWY_EXPORT(AddSums);

void AddSums(const GroupSums& added, std::span<const ActiveGroup> groups, GroupSums* all) {
  HWY_DYNAMIC_DISPATCH(AddSums)(added, groups, all);
}

}  // namespace calibrant::core
#endif
