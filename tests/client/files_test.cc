// Reading and writing users' files and text.

#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <random>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/file/csv_writer.h"
#include "client/cli/file/event_file.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "proto/text/duration.h"

namespace calibrant::cli {
namespace {

using std::chrono::milliseconds;
using std::string_literals::operator""s;
using testing::AllOf;
using testing::HasSubstr;

class FilesTest : public testing::Test {
 protected:
  FilesTest() { std::filesystem::create_directories(folder_); }
  ~FilesTest() override { std::filesystem::remove_all(folder_); }

  absl::StatusOr<EventFile> Open(const std::string& bytes) {
    layout.path = folder_ / "in.csv";
    std::ofstream(layout.path, std::ios::binary) << bytes;
    return EventFile::Open(layout);
  }

  // The tidied cells, joined by '|' and '/', or else the error.
  std::string Read(const std::string& bytes) {
    absl::StatusOr<EventFile> file = Open(bytes);
    if (!file.ok()) return std::string(file.status().message());
    std::vector<std::string> rows;
    for (EventRow row;;) {
      const absl::StatusOr<bool> found = file->Next(&row);
      if (!found.ok()) return std::string(found.status().message());
      if (!*found) return absl::StrJoin(rows, "/");
      rows.push_back(absl::StrJoin(row.cells, "|"));
    }
  }

  std::string Path(const char* name) const { return folder_ / name; }
  size_t FileCount() const {
    return std::distance(std::filesystem::directory_iterator(folder_), {});
  }

  FileLayout layout{.score = "s", .outcome = "y", .attributes = {"a"}};

 private:
  const std::filesystem::path folder_ =
      absl::StrCat(testing::TempDir(), "calibrant-files-", getpid());
};

std::string Repeated(const std::string& text, int times) {
  std::string all;
  for (int i = 0; i < times; ++i) all += text;
  return all;
}

TEST_F(FilesTest, FormsOfOneTableReadAlike) {
  for (const std::string& form : {
           "a,s,y\né,0.5,1\nx y,0.25,0"s,
           "\xEF\xBB\xBF"
           "a,s,y\r\né,0.5,1\r\nx y,0.25,0\r\n\x1A"s,
           "a,s,y\ré,0.5,1\rx y,0.25,0\r"s,
           "sep=;\nA ;\xA0S;Y;;\n\xE9;0,5;WAHR;;\n;;\nx y;25 %;no\n"s,
           "Scores, \"final\n\ns\n\"a\"\t\"s\"\t\"y\"\né\t5,0E-1\tTRUE\n\nx y\t+.25\tF\n"s,
           "a, s, y\n \"é\" , \"0,5\", yes\na, s, y\n x y , 0.25, 0\n"s,
           "a|s|y\né|50%|1\nx y|0.25|0\n"s,
       }) {
    EXPECT_EQ(Read(form), "é|0.5|1/x y|0.25|0") << form;
  }
}

TEST_F(FilesTest, MissingNumbersAreEmptyButAnAttributeKeepsItsText) {
  EXPECT_EQ(Read("a,s,y\nNA,NA,\n,0.5,null\n"), "NA||/|0.5|");
}

TEST_F(FilesTest, ErrorsGiveTheLineTheColumnAndTheCause) {
  const std::string top = "title\na,s,y\n\"two\nlines\",0.5,1\n";
  for (const auto& [row, column, cause] : std::vector<std::array<std::string, 3>>{
           {"x,85,1", "\"s\"", "\"85\" is not a score"},
           {"x,-1.2,1", "\"s\"", "is not a score"},
           {"x,inf,1", "\"s\"", "is not a score"},
           {"x,0.5,maybe", "\"y\"", "\"maybe\" is not an outcome"},
           {"x,0.5,2", "\"y\"", "is not an outcome"},
           {"x,0.5", "\"y\"", "the row has 2 cells and the header has 3"},
           {"x,0,5,1", "4", "the row has 4 cells"},
           {"x,\"0.5,1\nx,0.5,1", "\"s\"", "a quote is never closed"},
           {"\"x\"y,0.5,1", "\"a\"", "text follows a closing quote"},
           {"é,0.5,\xE9", "\"y\"", "byte 0xE9 is not valid UTF-8"},
           {"\x81,0.5,1", "\"a\"", "byte 0x81 is not valid Windows-1252"},
           {"x,0.5\0,1"s, "\"s\"", "a zero byte"}}) {
    EXPECT_THAT(Read(top + row + "\nx,0.5,1\n"),
                AllOf(HasSubstr("in.csv, line 5, column " + column + ": "), HasSubstr(cause)));
  }
}

TEST_F(FilesTest, WhatIsNoTableIsNamed) {
  EXPECT_THAT(Read(""), HasSubstr("is empty"));
  EXPECT_THAT(Read("\n ,\n"), HasSubstr("is empty"));
  EXPECT_THAT(Read("a,s,y\n\n"), HasSubstr("has a header and no rows"));
  EXPECT_THAT(Read(R"([{"a": "x", "s": 0.5}])"), HasSubstr("not an object"));
  EXPECT_THAT(Read("PK\3\4...."), HasSubstr("save its table as CSV"));
  EXPECT_THAT(Read("\x1F\x8B\x08\0\0\0\0\0\0\3abc"s), HasSubstr("gzip data is cut short"));
  EXPECT_THAT(Read("a,s,y\n\"" + std::string(9 << 20, 'x')), HasSubstr("over 8 MiB"));
}

TEST_F(FilesTest, AColumnIsFoundByItsExactNameFirst) {
  EXPECT_EQ(Read("a,S,s,y\nx,9,0.5,1\n"), "x|9|0.5|1");
  EXPECT_THAT(Read("a,s,s,y\nx,1,1,1\n"), HasSubstr("columns 2 and 3 are both named \"s\""));
  layout.attributes = {"größe  É"};
  EXPECT_EQ(Read("GRÖßE é,s,y\nx,0.5,1\n"), "x|0.5|1");
  layout.score = "score";
  EXPECT_THAT(Read("sex;model_score;y\nx;0,5;1\n"), HasSubstr("Did you mean \"model_score\"?"));
}

TEST_F(FilesTest, TheOutcomeCannotAlsoBeAnInput) {
  layout.attributes = {"Y"};
  EXPECT_THAT(Read("a,s,y\nx,0.5,1\n"), HasSubstr("give it no other role"));
}

TEST_F(FilesTest, AnEncodingShowsLateOrIsGiven) {
  const std::string ascii = "a,s,y\n" + Repeated("x,0.5,1\n", 200'000);
  EXPECT_TRUE(Read(ascii + "\x80,0.5,1").ends_with("/€|0.5|1"));
  layout.encoding = "Shift_JIS";
  EXPECT_EQ(Read("a,s,y\n\x93\xFA\x96\x7B,0.5,1\n"), "日本|0.5|1");
  layout.encoding = "klingon";
  EXPECT_THAT(Read("a,s,y\n"), HasSubstr("unknown encoding"));
}

TEST_F(FilesTest, AThousandsSeparatorIsToldFromADecimalMarkOrRefused) {
  layout.features = {"f"};
  layout.attributes = {};
  EXPECT_EQ(Read("f;s;y\n1.234;0,5;1\n"), "1234|0.5|1");
  EXPECT_EQ(Read("f;s;y\n1.234;0.5;1\n"), "1.234|0.5|1");
  EXPECT_EQ(Read("f,s,y\n\"1,234\",0.5,1\n"), "1234|0.5|1");
  EXPECT_EQ(Read("f;s;y\n1,234;1;1\n-2,5;1;1\n"), "1.234|1|1/-2.5|1|1");
  EXPECT_EQ(Read("f,s,y\n1.234,1,1\n"), "1.234|1|1");
  EXPECT_THAT(Read("f;s;y\n1.234;1;1\n"),
              HasSubstr("line 2, column \"f\": \"1.234\" is ambiguous"));
  EXPECT_THAT(Read("f;s;y\n1,5;1;1\n2.5;1;1\n"),
              HasSubstr("does not have the file's decimal mark"));
  EXPECT_THAT(Read("f;s;y\n$5;1;1\n"), HasSubstr("is not a finite number"));
  layout.decimal_mark = ',';
  EXPECT_EQ(Read("f;s;y\n1.234;1;1\n"), "1234|1|1");
}

TEST_F(FilesTest, AWeightIsNotNegativeWhereItIsUsed) {
  layout.weight = "a";
  layout.attributes = {};
  EXPECT_EQ(Read("a,s,y\n2.5,0.5,1\n,0.5,1\n0,0.5,\n"), "2.5|0.5|1/|0.5|1/0|0.5|");
  for (const std::string weight : {"-1", "NaN", "2e6"}) {
    EXPECT_THAT(Read("a,s,y\n" + weight + ",0.5,1\n"), HasSubstr("is not a weight"));
  }
}

TEST_F(FilesTest, AFeatureIsAnyFiniteNumberOrMissing) {
  layout.features = {"a"};
  layout.attributes = {};
  const auto read = [&](const std::string& cell) { return Read("a,s,y\n" + cell + ",0.5,1\n"); };
  for (const char* gap : {"", " ", "NA", "n/a", "NaN", "-nan", "NULL", "None", "?", ".", "-"}) {
    EXPECT_EQ(read(gap), "|0.5|1") << gap;
  }
  for (const std::string number : {"1.7976931348623157e308", "-1e300", "5e-324", "1E-12"}) {
    EXPECT_EQ(read(number), number + "|0.5|1");
  }
  EXPECT_EQ(read("1e-999"), "0|0.5|1");
  EXPECT_EQ(read("\"-1,234,567.5\""), "-1234567.5|0.5|1");
  for (const char* wrong : {"high", "12 kg", "inf", "1e999", "2024-01-31"}) {
    EXPECT_THAT(read(wrong), HasSubstr("is not a finite number: write one")) << wrong;
  }
}

// The rows cross many of the reader's blocks, at every kind of byte.
TEST_F(FilesTest, RandomCellsSurviveWritingAndReading) {
  const std::vector<std::string> pieces = {"x", "é", "日", "😀", ",", "\"", "\n", "\r\n", ";", " "};
  for (const char* name : {"out.csv", "out.csv.gz"}) {
    std::mt19937 random(1);
    std::vector<std::string> cells(120'000);
    std::string text = "a,s,y,free\r\n";
    for (std::string& cell : cells) {
      for (size_t n = random() % 8; n > 0; --n) cell += pieces[random() % pieces.size()];
      text += "x,0.5,1,";
      AppendCsvCell(cell, &text);
      text += "\r\n";
    }
    layout.path = Path(name);
    auto output = CsvOutput::Create(layout.path).value();
    ASSERT_TRUE(output->Write(text).ok() && output->Commit().ok());

    EventFile file = EventFile::Open(layout).value();
    EventRow row;
    uint64_t line = 2;
    for (const std::string& cell : cells) {
      ASSERT_TRUE(file.Next(&row).value());
      ASSERT_EQ(row.cells[3], cell);
      ASSERT_EQ(row.line, line);
      line += 1 + std::ranges::count(cell, '\n');
    }
    EXPECT_FALSE(file.Next(&row).value());
  }
}

TEST_F(FilesTest, AnOutputReplacesTheOldFileOnlyWhenCommitted) {
  std::ofstream(Path("out")) << "old";
  std::filesystem::create_symlink(Path("out"), Path("link"));
  for (const bool commit : {false, true}) {
    auto output = CsvOutput::Create(Path("link")).value();
    ASSERT_TRUE(output->Write("new").ok());
    ASSERT_TRUE(!commit || output->Commit().ok());
    output.reset();
    EXPECT_EQ(client::ReadFile(Path("out")).value(), commit ? "new" : "old");
    EXPECT_EQ(FileCount(), 2);
  }
}

TEST(CsvCellTest, FormulasBecomeTextAndNumbersStayNumbers) {
  for (const auto& [cell, written] :
       std::vector<std::pair<std::string, std::string>>{{"=1+1", "'=1+1"},
                                                        {"@SUM(A1)", "'@SUM(A1)"},
                                                        {"-2+3", "'-2+3"},
                                                        {"+a", "'+a"},
                                                        {"\t=1", "\"'\t=1\""},
                                                        {"a;=1", "\"a;=1\""},
                                                        {"-1.5", "-1.5"},
                                                        {"-1e-05", "-1e-05"},
                                                        {"-1,5", "\"-1,5\""},
                                                        {"+3", "+3"},
                                                        {"-", "-"}}) {
    std::string line;
    AppendCsvCell(cell, &line);
    EXPECT_EQ(line, written);
  }
}

TEST(NumbersTest, APercentageIsTheSameDoubleAsItsFraction) {
  for (int i = 0; i < 10'000; ++i) {
    const std::string digits = absl::StrCat(absl::Dec(i, absl::kZeroPad4));
    ASSERT_EQ(ParseProbability(digits.substr(0, 2) + "," + digits.substr(2) + "%"),
              ParsePlainNumber("0." + digits));
  }
}

TEST(NumbersTest, SeparatorsMustMarkThousands) {
  EXPECT_EQ(ParseNumber("\u22121\u00A0234,5", ','), -1234.5);
  EXPECT_EQ(ParseNumber("1'234'567.5E+1", '.'), 12345675);
  for (const char* wrong :
       {"", ".", "-", "%", "1,23", "0,123", "1234,567", "1e", "1e999", "0x10"}) {
    EXPECT_EQ(ParseNumber(wrong, '.'), std::nullopt) << wrong;
  }
}

TEST(NumbersTest, Durations) {
  EXPECT_EQ(ParseDuration("1d12h"), std::chrono::hours(36));
  EXPECT_EQ(ParseDuration("0.25"), milliseconds(250));
  EXPECT_EQ(FormatDuration(ParseDuration("1.5h").value()), "90m");
  EXPECT_EQ(ParseDuration("7d"), std::chrono::days(7));
  for (const char* second : {"1", "1.", "1.s", "+1s", " 1s", "1e3ms", "1e0", ".5s500ms"}) {
    EXPECT_EQ(ParseDuration(second), milliseconds(1000)) << second;
  }
  for (const char* wrong : {"", "d", "nan", "inf", "1s-1s", "-1", "1w", "1h30", "1e30"}) {
    EXPECT_EQ(ParseDuration(wrong), std::nullopt) << wrong;
  }
}

TEST(TextTest, ControlCharactersAreShownAndNotObeyed) {
  EXPECT_EQ(Printable("a\x1B[2J\n\xFF\u009B日\u2066\u2069"),
            R"(a\x1b[2J\x0a\xff\u009b日\u2066\u2069)");
  for (const char* broken : {"\xC0\xAF", "\xED\xA0\x80", "\xF4\x90\x80\x80", "\xE6\x97"}) {
    EXPECT_FALSE(IsUtf8(broken));
  }
}

TEST(TextTest, SpellingsOfOneValueLookAlike) {
  for (const char* spelling : {"CAFÉ", "cafe\u0301", "Café.", "ｃａｆｅ"}) {
    EXPECT_EQ(LookAlikeKey(spelling), LookAlikeKey("café")) << spelling;
  }
  EXPECT_NE(LookAlikeKey("日本"), LookAlikeKey("中国"));
  EXPECT_NE(LookAlikeKey("A+"), LookAlikeKey("A-"));
}

TEST(TextTest, TablesAlignWideCharacters) {
  EXPECT_EQ(FormatTable("lr", {{"日本", "1"}, {"é", "1,000"}}), "日本      1\né     1,000\n");
}

}  // namespace
}  // namespace calibrant::cli
