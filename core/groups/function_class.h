// The few functions, called members, whose errors bound those of a whole infinite class.
//
// K(h) is convex and positively homogeneous in h, so no cover of the class is needed:
//
//   polynomial           the monomials, which are its extreme points
//   convex, one feature  the constant, x, and a hinge at each inner knot
//   convex, 2 or 3       the cells of a lattice, which the learner takes as one hypothesis

#ifndef CALIBRANT_CORE_GROUPS_FUNCTION_CLASS_H_
#define CALIBRANT_CORE_GROUPS_FUNCTION_CLASS_H_

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/base/active_group.h"
#include "core/config.h"

namespace calibrant::core {

bool MembersAreCells(const FunctionClass& functions);
uint32_t MemberCount(const FunctionClass& functions);
uint32_t MostActiveMembers(const FunctionClass& functions);
std::string MemberName(const FunctionClass& functions, uint32_t member);

// Appends the members that are not zero at `point`, numbered from `first`. `point` has the class's
// features in [0, 1], or NaN where missing; a function of a missing feature is zero.
void AppendActiveMembers(const FunctionClass& functions, std::span<const double> point,
                         uint32_t first, std::vector<ActiveGroup>* groups);

// The largest K of any function in the class, given each member's. Exact for a polynomial class,
// and an upper bound for a convex one.
double ClassError(const FunctionClass& functions, std::span<const double> member_errors);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_GROUPS_FUNCTION_CLASS_H_
