#include "server/guard/tokens.h"

#include <gtest/gtest.h>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr char kHeader[] = "Bearer hidden-0123456789";

TEST(TokensTest, ReadsCommentsTabsAndWindowsLineEnds) {
  const auto tokens = Tokens::Parse("# Teams\r\n\r\n  hidden-0123456789\tpredict  pay/* # Web\r\n");
  ASSERT_TRUE(tokens.ok()) << tokens.status();
  EXPECT_EQ(tokens->Authorize(kHeader, Role::kPredict)->prefix, "pay/");
  EXPECT_TRUE(tokens->Authorize("bearer hidden-0123456789", Role::kRead).ok());
  EXPECT_EQ(ReasonOf(tokens->Authorize(kHeader, Role::kAdmin).status()),
            v1::REASON_PERMISSION_DENIED);
  for (const char* header : {"", "Bearer", "Bearer ", "Basic hidden-0123456789"}) {
    EXPECT_EQ(ReasonOf(tokens->Authorize(header, Role::kRead).status()),
              v1::REASON_UNAUTHENTICATED);
  }
}

TEST(TokensTest, ADigestStandsForItsTokenAndIsNotOne) {
  // The SHA-256 of "abc".
  const std::string digest =
      "sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
  const auto tokens = Tokens::Parse(digest + " admin *");
  ASSERT_TRUE(tokens.ok()) << tokens.status();
  EXPECT_TRUE(tokens->Authorize("Bearer abc", Role::kAdmin).ok());
  EXPECT_FALSE(tokens->Authorize("Bearer " + digest, Role::kRead).ok());
}

TEST(TokensTest, ABadLineIsNamedByItsNumberAndNeverQuoted) {
  for (const std::string line : {
           "hidden-short admin *",
           "hidden-0123456789 admin",
           "hidden-0123456789 admin pay/",
           "hidden-0123456789 admin *pay*",
           "hidden-0123456789 admin * more",
           "hidden-0123456789 root *",
           "hidden-0123456789é admin *",
           "admin hidden-0123456789 *",
           "other-0123456789 hidden-0123456789 *",
           "hidden-first-line read a*",
           "sha256:hidden admin *",
           "sha256:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855 admin *",
       }) {
    const std::string message =
        MessageOf(Tokens::Parse("hidden-first-line admin *\n" + line).status());
    EXPECT_TRUE(message.starts_with("line 2: ")) << line;
    EXPECT_EQ(message.find("hidden"), std::string::npos) << message;
  }
}

TEST(TokensTest, ARefusalIsUtf8WhateverTheFileHolds) {
  const std::string message = MessageOf(Scope{"\xff/"}.Check("é"));
  EXPECT_NE(message.find(R"("\xff/", and not "é")"), std::string::npos) << message;
}

TEST(TokensTest, AFileCutShortAnywhereGrantsNothing) {
  const std::string_view file = "hidden-0123456789 admin pay/eu/*";
  for (size_t size = 0; size < file.size(); ++size) {
    EXPECT_FALSE(Tokens::Parse(file.substr(0, size)).ok()) << size;
  }
}

}  // namespace
}  // namespace calibrant::server
