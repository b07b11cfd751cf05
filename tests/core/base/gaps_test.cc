#include "core/base/gaps.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

namespace calibrant::core {
namespace {

// From zero to below one, with every third point there twice.
std::vector<double> PointsWithTies(int count) {
  std::vector<double> points(count);
  for (int i = 0; i < count; ++i) {
    const int ties = i / 3;
    points[i] = static_cast<double>(i - ties) / count;
  }
  return points;
}

const double* GapByTheLibrary(const std::vector<double>& points, double probability) {
  return &*std::upper_bound(points.begin() + 1, points.end() - 1, probability) - 1;
}

TEST(GapsTest, AgreesWithTheLibraryOnListsOfUnequalSizes) {
  for (int first = 2; first <= 34; ++first) {
    for (const int second : {2, 3, 9, 64, 65, 600}) {
      const std::vector<double> a = PointsWithTies(first);
      const std::vector<double> b = PointsWithTies(second);
      for (int i = 0; i <= 2 * first; ++i) {
        const double p = i / (2.0 * first);
        const auto found = FindGaps<2>({a, b}, {p, 1 - p});
        ASSERT_EQ(found[0], GapByTheLibrary(a, p)) << first << " " << second << " " << p;
        ASSERT_EQ(found[1], GapByTheLibrary(b, 1 - p)) << first << " " << second << " " << p;
      }
    }
  }
}

TEST(GapsTest, TakesTheTwoZerosAsOne) {
  const std::vector<double> points = {0.0, -0.0, 0.0, 0.5, 1};
  for (const double zero : {0.0, -0.0}) EXPECT_EQ(FindGaps<1>({points}, {zero})[0], &points[2]);
}

}  // namespace
}  // namespace calibrant::core
