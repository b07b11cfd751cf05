// Highway includes this file once for each set of instructions.

#include "core/base/exp_vectors.h"

#include <cstddef>
#include <numbers>

#include "core/base/series.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/base/exp_vectors.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace calibrant::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// Goes as far as whole vectors do, and returns where narrower ones have to go on.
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

HWY_EXPORT(ExpInPlace);

void ExpInPlace(std::span<double> values) { HWY_DYNAMIC_DISPATCH(ExpInPlace)(values); }

}  // namespace calibrant::core
#endif
