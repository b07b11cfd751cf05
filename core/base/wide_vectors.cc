// Highway includes this file once for each set of instructions.

#include "core/base/wide.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/base/wide_vectors.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace calibrant::core::HWY_NAMESPACE {

// The better targets have the lower numbers. From AVX2 on, Highway asks for BMI and BMI2 too.
bool UsesAvx2() { return HWY_TARGET <= HWY_AVX2; }

}  // namespace calibrant::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace calibrant::core {

HWY_EXPORT(UsesAvx2);

bool UsesAvx2() { return HWY_DYNAMIC_DISPATCH(UsesAvx2)(); }

}  // namespace calibrant::core
#endif
