#include "core/base/portable_math.h"

#include <gtest/gtest.h>

#include <cmath>
#include <limits>
#include <vector>

#include "core/base/exp_vectors.h"
#include "core/base/float8.h"

namespace calibrant::core {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

TEST(PortableMathTest, AgreesWithTheCLibrary) {
  for (int i = -70'000; i <= 70'000; ++i) {
    const double x = i * 0.01003;
    ASSERT_DOUBLE_EQ(Exp(x), std::exp(x)) << x;
    ASSERT_DOUBLE_EQ(Log(std::exp(x)), std::log(std::exp(x))) << x;
    ASSERT_DOUBLE_EQ(Log(1 + x * 1e-9), std::log(1 + x * 1e-9)) << x;
    ASSERT_NEAR(Sin(x), std::sin(x), 1e-15) << x;
    ASSERT_NEAR(Logit(Sigmoid(x / 100)), x / 100, 1e-12) << x;
  }
}

TEST(PortableMathTest, ExpInPlaceGivesTheBitsOfExp) {
  for (const size_t count : {0, 1, 2, 1'001}) {
    std::vector<double> values, expected;
    for (size_t i = 0; i < count; ++i) {
      values.push_back(-708 + 1.417 * static_cast<double>(i) * 0.999);
      expected.push_back(Exp(values.back()));
    }
    ExpInPlace(values);
    EXPECT_EQ(values, expected);
  }
}

TEST(PortableMathTest, HandlesTheEndsOfItsRanges) {
  EXPECT_EQ(Exp(0), 1);
  EXPECT_EQ(Exp(-kInfinity), 0);
  EXPECT_EQ(Exp(710), kInfinity);
  EXPECT_TRUE(std::isnormal(Exp(-708)));
  EXPECT_TRUE(std::isnormal(Exp(709)));
  EXPECT_EQ(Log(1), 0);
  EXPECT_EQ(Log(0), -kInfinity);
  EXPECT_DOUBLE_EQ(Log(5e-324), std::log(5e-324));
  EXPECT_DOUBLE_EQ(Log(1.7e308), std::log(1.7e308));
  EXPECT_EQ(Sigmoid(-1e9), 0);
  EXPECT_EQ(Sigmoid(1e9), 1);
  EXPECT_NEAR(Sin(1e6), std::sin(1e6), 1e-15);
}

TEST(LanesTest, ExpAndLogAgreeWithTheCLibraryInEveryLane) {
  const Float8 spread = Float8::Of({1, -1, 0.5, -0.3, 0.1, -0.01, 0.7, -0.9});
  for (int i = 0; i <= 8'000; ++i) {
    const Float8 x = spread * (static_cast<float>(i) / 100);
    for (size_t lane = 0; lane < Float8::kCount; ++lane) {
      const double exp = Exp(x).values()[lane];
      ASSERT_NEAR(exp / std::exp(double{x.values()[lane]}), 1, 1e-5);
      ASSERT_NEAR(Log(Exp(x)).values()[lane], std::log(exp), 2e-7 * (1 + std::abs(std::log(exp))));
    }
  }
}

TEST(LanesTest, WithinSeesEveryLane) {
  EXPECT_TRUE(Within(Float8::All(1), 0, 1));
  for (size_t lane = 0; lane < Float8::kCount; ++lane) {
    for (const float outside : {-0.1F, 1.1F, std::nanf("")}) {
      std::array<float, Float8::kCount> values{};
      values[lane] = outside;
      EXPECT_FALSE(Within(Float8::Of(values), 0, 1)) << lane << " " << outside;
    }
  }
}

}  // namespace
}  // namespace calibrant::core
