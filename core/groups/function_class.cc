#include "core/groups/function_class.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "core/base/display.h"

namespace calibrant::core {
namespace {

bool IsPolynomial(const FunctionClass& functions) {
  return functions.kind == FunctionClass::Kind::kPolynomial;
}

}  // namespace

bool MembersAreCells(const FunctionClass& functions) {
  return !IsPolynomial(functions) && functions.features.size() > 1;
}

uint32_t MemberCount(const FunctionClass& functions) {
  if (IsPolynomial(functions)) return functions.features.size() * functions.degree;
  if (!MembersAreCells(functions)) return 1 + functions.pieces;
  uint32_t cells = 1;
  for (size_t i = 0; i < functions.features.size(); ++i) cells *= functions.pieces;
  return cells;
}

uint32_t MostActiveMembers(const FunctionClass& functions) {
  return MembersAreCells(functions) ? 1 : MemberCount(functions);
}

std::string MemberName(const FunctionClass& functions, uint32_t member) {
  if (IsPolynomial(functions)) {
    const std::string feature = Display(functions.features[member / functions.degree]);
    const uint32_t power = member % functions.degree + 1;
    return power == 1 ? feature : absl::StrCat(feature, "^", power);
  }
  if (!MembersAreCells(functions)) {
    const std::string feature = Display(functions.features[0]);
    if (member <= 1) return member == 0 ? absl::StrCat(feature, " present") : feature;
    return absl::StrCat("max(0, ", feature, " - ", member - 1, "/", functions.pieces, ")");
  }
  std::string name;
  for (const std::string& feature : functions.features) {
    absl::StrAppend(&name, name.empty() ? "" : " & ", Display(feature), " in piece ",
                    member % functions.pieces + 1, "/", functions.pieces);
    member /= functions.pieces;
  }
  return name;
}

void AppendActiveMembers(const FunctionClass& functions, std::span<const double> point,
                         uint32_t first, std::vector<ActiveGroup>* groups) {
  if (IsPolynomial(functions)) {
    for (const double x : point) {
      double power = 1;
      for (uint32_t i = 0; i < functions.degree; ++i, ++first) {
        power *= x;
        if (power > 0) groups->push_back({first, power});
      }
    }
    return;
  }
  if (std::ranges::any_of(point, [](double x) { return std::isnan(x); })) return;
  const uint32_t pieces = functions.pieces;
  if (MembersAreCells(functions)) {
    uint32_t stride = 1;
    for (const double x : point) {
      first += stride * std::min(static_cast<uint32_t>(x * pieces), pieces - 1);
      stride *= pieces;
    }
    groups->push_back({first, 1});
    return;
  }
  groups->push_back({first, 1});
  // The hinge at knot 0 is x itself.
  for (uint32_t knot = 0; knot < pieces; ++knot) {
    const double hinge = point[0] - static_cast<double>(knot) / pieces;
    if (hinge > 0) groups->push_back({first + 1 + knot, hinge});
  }
}

double ClassError(const FunctionClass& functions, std::span<const double> member_errors) {
  if (IsPolynomial(functions)) return functions.bound * std::ranges::max(member_errors);
  const double approximation = functions.lipschitz / functions.pieces / 2 *
                               std::sqrt(static_cast<double>(functions.features.size()));
  if (MembersAreCells(functions)) {
    return functions.bound * std::accumulate(member_errors.begin(), member_errors.end(), 0.0) +
           approximation;
  }
  const double worst_hinge = std::ranges::max(member_errors.subspan(2));
  return functions.bound * member_errors[0] +
         functions.lipschitz * (member_errors[1] + 2 * worst_hinge) + approximation;
}

}  // namespace calibrant::core
