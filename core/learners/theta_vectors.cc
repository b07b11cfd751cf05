// Highway includes this file once for each set of instructions.

#include "core/learners/theta_vectors.h"

#include <cstddef>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/learners/theta_vectors.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace calibrant::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// Goes as far as whole vectors do, and returns where narrower ones have to go on.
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

}  // namespace calibrant::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace calibrant::core {

HWY_EXPORT(StepThetas);

void StepThetas(std::span<const Pair> steps, const Pair* squares, Pair* thetas) {
  HWY_DYNAMIC_DISPATCH(StepThetas)(steps, squares, thetas);
}

}  // namespace calibrant::core
#endif
