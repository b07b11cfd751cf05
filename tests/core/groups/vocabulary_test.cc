#include "core/groups/vocabulary.h"

#include <gtest/gtest.h>

#include <string>
#include <vector>

namespace calibrant::core {
namespace {

TEST(VocabularyTest, TellsApartValuesThatDifferInOneByteOrInSize) {
  std::vector<std::string> texts;
  for (size_t size = 1; size <= 20; ++size) {
    for (const char fill : {'a', '\0'}) {
      texts.emplace_back(size, fill);
      for (size_t at = 0; at < size; ++at)
        texts.emplace_back(size, fill)[at] = fill == 0 ? 'b' : 'c';
    }
  }
  Vocabulary vocabulary;
  vocabulary.Declare({.rules = {{"r", {{"a", texts}}}}});
  ASSERT_EQ(vocabulary.ValueCount(0), kFirstValue + texts.size());
  for (size_t i = 0; i < texts.size(); ++i) {
    EXPECT_EQ(vocabulary.ValueId(0, texts[i]), kFirstValue + i);
    EXPECT_EQ(vocabulary.ValueId(0, texts[i] + "z"), kUnknownValue);
  }
  EXPECT_EQ(vocabulary.ValueId(0, ""), kMissingValue);
}

}  // namespace
}  // namespace calibrant::core
