#include "server/storage/crc32c.h"

#include <gtest/gtest.h>

#include <random>
#include <string>

namespace calibrant::server {
namespace {

TEST(Crc32cTest, GivesTheStandardCheckValue) {
  EXPECT_EQ(ExtendCrc32c(0, "123456789"), 0xE3069283);
  EXPECT_EQ(ExtendCrc32cByTables(0, "123456789"), 0xE3069283);
}

TEST(Crc32cTest, BothWaysAgreeWhereverTheBytesAreCut) {
  std::mt19937 random(1);
  std::string bytes(100, 0);
  for (char& byte : bytes) byte = static_cast<char>(random());
  const uint32_t whole = ExtendCrc32cByTables(0, bytes);
  for (size_t cut = 0; cut <= bytes.size(); ++cut) {
    const std::string_view head = std::string_view(bytes).substr(0, cut);
    const std::string_view tail = std::string_view(bytes).substr(cut);
    EXPECT_EQ(ExtendCrc32c(ExtendCrc32cByTables(0, head), tail), whole);
    EXPECT_EQ(ExtendCrc32cByTables(ExtendCrc32c(0, head), tail), whole);
  }
}

}  // namespace
}  // namespace calibrant::server
