// Reading times, and putting a file's calls in their order.

#include "client/cli/text/times.h"

#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "client/cli/file/history.h"
#include "client/cpp/status.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"

namespace calibrant::cli {
namespace {

using testing::AllOf;
using testing::HasSubstr;

constexpr absl::Time kMidnight = absl::FromUnixSeconds(1'457'913'600);  // 14 March 2016.
constexpr absl::Time kEvening = absl::FromUnixSeconds(1'457'989'500);   // 21:05 that day.

// The one time that `text` can mean.
std::optional<absl::Time> OnlyReading(const char* text, DateOrder order = DateOrder::kUnknown) {
  const TimeReadings readings = ReadTime(text, order);
  EXPECT_TRUE(!readings.day_first || !readings.month_first ||
              readings.day_first == readings.month_first)
      << text;
  return readings.day_first ? readings.day_first : readings.month_first;
}

TEST(Times, SpellingsOfOneMomentReadAlike) {
  for (const char* text : {"2016-03-14T21:05:00Z",
                           "2016-03-14 21:05",
                           " 2016-03-14t21:05:00.000 ",
                           "2016-03-14 21:05:00+00",
                           "2016-03-14 21:05:00 UTC",
                           "2016-03-15T02:35:00+05:30",
                           "2016-03-14 16:05:00-0500",
                           "2016-03-14 16:05:00\u221205:00",
                           "2016-03-14 22:05:00 +0100 CET",
                           "2016-03-14T22:05+01:00[Europe/Paris]",
                           "2016-03-14 17:05:00 EDT",
                           "2016/03/14 21:05:00",
                           "20160314T210500Z",
                           "20160314210500",
                           "201603142105",
                           "3/14/2016 9:05 PM",
                           "3/14/16, 9:05:00\u202Fp.m.",
                           "14.03.2016 21:05",
                           "14.3.16 21.05",
                           "14-03-2016 21:05",
                           "14 Mar 2016 21:05",
                           "March 14th, 2016 at 9:05pm",
                           "Mon, 14 Mar 2016 21:05:00 GMT",
                           "Mon Mar 14 21:05:00 UTC 2016",
                           "Mon Mar 14 2016 22:05:00 GMT+0100 (Central European Time)",
                           "14/Mar/2016:21:05:00 +0000",
                           "14-MAR-16 09.05.00.000000 PM",
                           "14MAR16:21:05:00",
                           "Mar 14 2016  9:05PM",
                           "1457989500",
                           "1457989500.0",
                           "1457989500000",
                           "1457989500000000",
                           "1457989500000000000",
                           "1.4579895e+18",
                           "1,457,989,500",
                           "42443.878472222"}) {
    EXPECT_EQ(OnlyReading(text), kEvening) << text;
  }
  for (const char* text :
       {"2016-03-14", "2016/3/14", "20160314", "20160314.0", "14.03.2016", "3/14/2016 12:00 AM",
        "14-Mar-16", "2016-Mar-14", "2016-03-13 24:00", "42443"}) {
    EXPECT_EQ(OnlyReading(text), kMidnight) << text;
  }
  EXPECT_EQ(OnlyReading("3/14/2016 12 PM"), kMidnight + absl::Hours(12));
  EXPECT_EQ(OnlyReading("1/1/70"), absl::UnixEpoch());
}

TEST(Times, FractionsAreCutToTheMicrosecond) {
  for (const char* text : {"2016-03-14 21:05:00.123456789", "2016-03-14T21:05:00,123456Z",
                           "1457989500.123456", "1457989500123.456", "1457989500123456789"}) {
    EXPECT_EQ(OnlyReading(text), kEvening + absl::Microseconds(123'456)) << text;
  }
}

TEST(Times, WhatIsNoTimeIsRefused) {
  for (const char* text : {"",
                           "soon",
                           "0",
                           "2016",
                           "86400",
                           "-1457989500",
                           "2016-03",
                           "3/14",
                           "3/14 21:05",
                           "21:05",
                           "2016-02-30",
                           "2016-14-03",
                           "13/13/2016",
                           "20161403",
                           "2016-03-14 25:00",
                           "2016-03-14 21:60",
                           "2016-03-14 13:05 PM",
                           "2016-03-14 21:05 IST",
                           "2016-03-14 21:05+25:00",
                           "2016-03-14T",
                           "2016-03-14 21:05 or so",
                           "Mar Mar 2016",
                           "1.45799E+12",
                           "99999999999999999999999",
                           "1e300"}) {
    EXPECT_EQ(OnlyReading(text), std::nullopt) << text;
  }
}

TEST(Times, AnOrderSettlesADoubtAndAssumptionsAreTold) {
  EXPECT_EQ(ReadTime("03/04/2016").day_first, OnlyReading("2016-04-03"));
  EXPECT_EQ(ReadTime("03/04/2016").month_first, OnlyReading("2016-03-04"));
  EXPECT_EQ(OnlyReading("03/04/05", DateOrder::kDayFirst), OnlyReading("2005-04-03"));
  EXPECT_EQ(OnlyReading("03/04/05", DateOrder::kMonthFirst), OnlyReading("2005-03-04"));
  EXPECT_EQ(OnlyReading("03/04/05", DateOrder::kYearFirst), OnlyReading("2003-04-05"));
  EXPECT_EQ(OnlyReading("2016-03-14", DateOrder::kDayFirst), kMidnight);
  EXPECT_THAT(ReadTime("16-03-14").assumption, HasSubstr("--date-order ymd"));
  EXPECT_THAT(ReadTime("42443").assumption, HasSubstr("spreadsheet"));
  EXPECT_EQ(ReadTime("14.03.2016").assumption, nullptr);
}

TEST(Times, DurationsAreRounded) {
  EXPECT_EQ(FormatRoughly(absl::Seconds(61)), "1 minute");
  EXPECT_EQ(FormatRoughly(absl::Minutes(212)), "3.5 hours");
  EXPECT_EQ(FormatRoughly(absl::Hours(24 * 1200 + 5)), "1,200 days");
}

// Such as "e0 o0 e1": events and outcomes by their rows in the file.
absl::StatusOr<std::string> CallsOf(const std::string& rows, FileLayout layout) {
  layout.path = absl::StrCat(testing::TempDir(), "calibrant-history-", getpid());
  layout.outcome = "y";
  layout.time = "t";
  std::ofstream(layout.path) << "y,t,u\n" << rows;
  absl::StatusOr<EventFile> file = EventFile::Open(layout);
  std::filesystem::remove(layout.path);
  CALIBRANT_TRY(file.status());
  CALIBRANT_LET(history, History::Read(layout, DateOrder::kUnknown, /*now=*/kEvening, &*file,
                                       [](const EventRow&) {}));
  std::string calls;
  History::Position position;
  while (const auto call = history.CallAt(position)) {
    absl::StrAppend(&calls, calls.empty() ? "" : " ", call->is_outcome ? "o" : "e", call->row);
    History::Pass(*call, &position);
  }
  return calls;
}

std::string Calls(const std::string& rows, const FileLayout& layout = {.outcome_time = "u"}) {
  const absl::StatusOr<std::string> calls = CallsOf(rows, layout);
  return calls.ok() ? *calls : std::string(calls.status().message());
}

TEST(HistoryOrder, CallsAreInTheOrderOfTime) {
  EXPECT_EQ(Calls("1,20160103,20160104\n0,20160101,20160105\n"), "e1 e0 o0 o1");
  // At equal times: the outcomes of earlier events, and then each event before its own outcome.
  EXPECT_EQ(Calls("1,20160102,20160102\n1,20160102,20160102\n0,20160101,20160102\n"),
            "e2 o2 e0 o0 e1 o1");
  EXPECT_EQ(Calls("1,20160102,20150101\n1,20160101,20160103\n"), "e1 e0 o0 o1");
  EXPECT_EQ(Calls("1,20160101,NaT\n,20160102,20160103\n"), "e0 e1");
}

TEST(HistoryOrder, WithoutItsOwnTimeAnOutcomeIsKnownWhenDueOrAtOnce) {
  const std::string rows = "1,20160101,20160103\n0,20160102,20170101\n";
  EXPECT_EQ(Calls(rows, {.due_time = "u"}), "e0 e1 o0");
  EXPECT_EQ(Calls(rows, {}), "e0 o0 e1 o1");
}

TEST(HistoryOrder, AnyDateInTheFileSettlesDayAndMonth) {
  const std::string doubtful = "1,01/02/2015,\n1,02/01/2015,\n";
  EXPECT_THAT(Calls(doubtful), AllOf(HasSubstr("line 2, column \"t\""), HasSubstr("--date-order")));
  EXPECT_EQ(Calls(doubtful + "1,03/03/2015,13/03/2015\n"), "e1 e0 e2 o2");
  EXPECT_EQ(Calls(doubtful + "1,03/03/2015,03/13/2015\n"), "e0 e1 e2 o2");
  EXPECT_THAT(Calls("1,13/01/2015,\n1,01/14/2015,\n"),
              AllOf(HasSubstr("line 3"), HasSubstr("month first"), HasSubstr("on line 2")));
}

TEST(HistoryOrder, ErrorsGiveTheLineTheColumnAndTheCause) {
  EXPECT_THAT(Calls("1,,\n"), HasSubstr("line 2, column \"t\": \"\" is not a time"));
  EXPECT_THAT(Calls("1,20160101,x\n"), HasSubstr("line 2, column \"u\": \"x\" is not a time"));
  EXPECT_THAT(Calls("1,1969-12-31,\n"), HasSubstr("before 1970"));
  EXPECT_THAT(Calls("1,20160101,20160315\n"),
              HasSubstr("2016-03-15 00:00:00 UTC is in the future"));
  EXPECT_THAT(Calls("1,04/01/2016,\n1,01/13/2016,\n"),
              AllOf(HasSubstr("line 2"), HasSubstr("future")));
  EXPECT_THAT(Calls("1,20160101,20160102\n", {.outcome_time = "u", .attributes = {"u"}}),
              HasSubstr("a prediction cannot know"));
}

}  // namespace
}  // namespace calibrant::cli
