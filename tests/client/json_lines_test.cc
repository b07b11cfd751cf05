// The spelling of typed values, and files of JSON lines.

#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/file/event_file.h"
#include "client/cli/text/spelling.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"

namespace calibrant::cli {
namespace {

using testing::HasSubstr;

// The header and the rows, joined by '|' and '/', or else the error.
std::string TableOf(const std::string& text, const std::string& id = "") {
  const FileLayout layout{.path = absl::StrCat(testing::TempDir(), "calibrant-lines-", getpid()),
                          .outcome = "y",
                          .id = id};
  std::ofstream(layout.path, std::ios::binary) << text;
  absl::StatusOr<EventFile> file = EventFile::Open(layout);
  std::filesystem::remove(layout.path);
  if (!file.ok()) return std::string(file.status().message());
  std::string table = absl::StrJoin(file->header(), "|");
  for (EventRow row; file->Next(&row).value();) table += "/" + absl::StrJoin(row.cells, "|");
  return table;
}

TEST(Spelling, NumbersAreAsPythonSendsThem) {
  EXPECT_EQ(SpellNumber(1.0), "1");
  EXPECT_EQ(SpellNumber(-0.0), "0");
  EXPECT_EQ(SpellNumber(1e20), "100000000000000000000");
  EXPECT_EQ(SpellNumber(0.1 + 0.2), "0.30000000000000004");
  EXPECT_EQ(SpellNumber(0.0001), "0.0001");
  EXPECT_EQ(SpellNumber(-0.00001), "-1e-05");
  EXPECT_EQ(SpellNumber(NAN), "");
}

TEST(Spelling, TextIsRespeltOnlyWhereATypedValueShows) {
  for (const auto& [text, usual] : {std::pair("1.0", "1"),
                                    {"-0.0", "0"},
                                    {"2.50", "2.5"},
                                    {"1e+05", "100000"},
                                    {"9007199254740993.0", "9007199254740993"},
                                    {"TRUE", "True"},
                                    {"false", "False"},
                                    {"None", ""},
                                    {"nan", ""},
                                    {"NULL", ""},
                                    {"2016-03-14 00:00:00", "2016-03-14"},
                                    {"2016-03-14 22:05:00+01:00", "2016-03-14T21:05:00Z"}}) {
    EXPECT_EQ(Respelt(text), usual);
  }
  for (const char* code :
       {"007", "01.5", "1E5", "NA", "1.2.3", "2016-03-14", "yes", "Nat", "none"}) {
    EXPECT_EQ(Respelt(code), code);
  }
}

TEST(JsonLines, KeysMayComeLateOrNotAtAll) {
  EXPECT_EQ(TableOf("\xEF\xBB\xBF\n {\"y\": 1}\r\n\r\n{\"b\": \"x\", \"y\": 0}\r{\"c\": 2}"),
            "y|b|c/1||/0|x|/||2");
}

TEST(JsonLines, TypedValuesGetOneSpellingAndTextKeepsItsOwn) {
  EXPECT_EQ(TableOf(R"({"y": true, "a": 1.0, "b": "1.0", "c": false, "d": null, "e": 25e-1})"),
            "y|a|b|c|d|e/1|1|1.0|False||2.5");
  EXPECT_EQ(TableOf(R"({"y": NaN, "a": "\" NaN", "b": -Infinity})"), "y|a|b/|\" NaN|-inf");
}

TEST(JsonLines, AnIdKeepsEveryDigitOrIsRefused) {
  for (const std::string id : {"9007199254740993", "-9007199254740993", "36893488147419103233"}) {
    EXPECT_EQ(TableOf(R"({"y": 1, "id": )" + id + "}", "id"), "y|id/1|" + id);
  }
  EXPECT_EQ(TableOf(R"({"y": 1, "id": 17.0})", "id"), "y|id/1|17");
  EXPECT_THAT(TableOf(R"({"y": 1, "id": 9007199254740993.0})", "id"),
              HasSubstr("line 1: \"id\" has the float"));
}

TEST(JsonLines, AnErrorGivesItsLineAndItsCause) {
  std::string wide = "{";
  for (int i = 0; i < 4096; ++i) absl::StrAppend(&wide, "\"", i, "\": 0,");
  for (const auto& [line, cause] : std::vector<std::pair<std::string, std::string>>{
           {R"({"y": 1)", ": not valid JSON"},
           {R"({"y": 1} {"y": 1})", ": not valid JSON"},
           {R"({"y": 1, "y": 0})", R"(: the key "y" is given twice)"},
           {R"({"a": {"b": 1}})", R"(: "a" holds an object or an array)"},
           {R"({"a": [1]})", R"(: "a" holds an object or an array)"},
           {R"([{"y": 1}])", ": not an object"},
           {"7", ": not an object"},
           {R"({"y": 7})", R"(, column "y": "7" is not an outcome)"},
           {wide, ": the file has more than 4,096 different keys"},
           {std::string(9 << 20, ' '), ": the line is over 8 MiB"}}) {
    EXPECT_THAT(TableOf("{\"y\": 1}\r\n\n" + line + "\n"), HasSubstr("line 3" + cause));
  }
  EXPECT_THAT(TableOf(R"({"yy": 1})"), HasSubstr(R"(no line has the key "y". Did you mean "yy"?)"));
}

}  // namespace
}  // namespace calibrant::cli
