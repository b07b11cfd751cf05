// Which files leak their outcomes, and which only seem to.

#include "client/cli/screen/screen.h"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <functional>
#include <random>
#include <span>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "gtest/gtest.h"

namespace calibrant::cli {
namespace {

// Such as "sorted giveaway:a". A suspicion has a question mark before it.
std::string LeaksIn(const FileLayout& layout, bool suspicions = true) {
  absl::StatusOr<EventFile> file = EventFile::Open(layout);
  if (!file.ok()) return std::string(file.status().message());
  Screen screen(layout, *file);
  for (EventRow row; file->Next(&row).value();) {
    screen.AddRow(row);
    screen.AddEvent(row);
  }
  std::vector<std::string> leaks;
  for (Finding& finding : screen.Findings(/*lasting=*/false)) {
    finding.columns.insert(finding.columns.begin(), finding.kind);
    const bool suspicion = finding.kind.starts_with("strong_") || finding.kind == "alike_rows";
    if (finding.leak || (suspicion && suspicions)) {
      leaks.push_back((suspicion ? "?" : "") + absl::StrJoin(finding.columns, ":"));
    }
  }
  return absl::StrJoin(leaks, " ");
}

class ScreenTest : public testing::Test {
 protected:
  struct Row {
    int id;
    std::string a;
    std::string b;
    double f;
    double score;
    double y;
  };

  double Uniform() { return std::uniform_real_distribution<>()(random); }
  std::string OneOf(int values) { return std::to_string(random() % values); }

  // The score is too low. A `plain` file has one score and no feature, so its rows are often equal.
  std::vector<Row> Honest(int count = 4000, bool plain = false, double rate = 0.3) {
    std::vector<Row> rows;
    for (int id = 0; id < count; ++id) {
      const double chance = plain ? rate : rate * (0.5 + Uniform());
      rows.push_back({id, OneOf(4), OneOf(3), plain ? NAN : Uniform(), chance / 2,
                      Uniform() < chance ? 1.0 : 0.0});
    }
    return rows;
  }

  std::string Leaks(const std::vector<Row>& rows) {
    layout.path = absl::StrCat(testing::TempDir(), "calibrant-screen-", getpid());
    std::string text = "id,a,b,f,s,y\n";
    for (const auto& [id, a, b, f, score, y] : rows) {
      absl::StrAppend(&text, id, ",", a, ",", b, ",", f, ",", score, ",", y, "\n");
    }
    std::ofstream(layout.path) << text;
    std::string leaks = LeaksIn(layout, suspicions);
    std::filesystem::remove(layout.path);
    return leaks;
  }

  // An honest file with each row changed.
  std::string LeaksWith(const std::function<void(Row&)>& change, int count = 4000) {
    std::vector<Row> rows = Honest(count);
    std::ranges::for_each(rows, change);
    return Leaks(rows);
  }

  static void Sort(std::span<Row> rows) { std::ranges::stable_sort(rows, {}, &Row::y); }

  bool suspicions = false;
  std::mt19937_64 random{1};
  FileLayout layout{.score = "s", .outcome = "y", .attributes = {"a", "b"}, .features = {"f"}};
};

TEST_F(ScreenTest, HonestFilesOfAnySizeAndRatePass) {
  suspicions = true;
  for (const int count : {1, 10, 60, 300, 5000}) {
    for (const double rate : {0.0, 0.003, 0.05, 0.3, 0.6}) {
      for (const bool plain : {false, true}) {
        EXPECT_EQ(Leaks(Honest(count, plain, rate)), "") << count << " " << rate << " " << plain;
      }
    }
  }
}

TEST_F(ScreenTest, OutcomesAlonePass) {
  layout.attributes = {};
  for (const double rate : {0.01, 0.2, 0.5})
    EXPECT_EQ(Leaks(Honest(30'000, true, rate)), "") << rate;
}

TEST_F(ScreenTest, DriftAndStrongInputsPass) {
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = Uniform() < (row.id < 2000 ? 0.03 : 0.9); }), "");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = Uniform() < (row.a < "2" ? 0.05 : 0.9); }), "");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = Uniform() < row.f * row.f; }), "");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.a = std::to_string(row.id); }), "");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = row.a < "2" ? 0.2 : 0.4; }), "");
  // What the score knows gives calibration nothing.
  EXPECT_EQ(LeaksWith([&](Row& row) { row.score = (row.y = row.a == "0") > 0 ? 0.99 : 0.01; }), "");
}

TEST_F(ScreenTest, ASortedFileLeaks) {
  for (const int count : {100, 4000}) {
    std::vector<Row> rows = Honest(count);
    Sort(rows);
    EXPECT_EQ(Leaks(rows), "sorted");
    std::ranges::reverse(rows);
    EXPECT_EQ(Leaks(rows), "sorted");
  }
  std::vector<Row> rows = Honest();
  Sort(std::span(rows).last(1500));
  EXPECT_EQ(Leaks(rows), "sorted");
  for (Row& row : rows) row.y = Uniform();
  Sort(rows);
  EXPECT_EQ(Leaks(rows), "sorted");
}

TEST_F(ScreenTest, SortedBlocksLeak) {
  for (const size_t least : {20, 200}) {
    for (const size_t spread : {size_t{1}, least}) {
      std::vector<Row> rows = Honest();
      for (std::span<Row> rest = rows; !rest.empty();) {
        const size_t size = std::min(rest.size(), least + random() % spread);
        Sort(rest.first(size));
        rest = rest.subspan(size);
      }
      EXPECT_EQ(Leaks(rows), "sorted") << least << " " << spread;
    }
  }
}

TEST_F(ScreenTest, SegmentsThatAreEachSortedLeak) {
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = (row.id < 2000) == (row.a < "2"); }), "sorted:a");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = (row.id < 2000) == (row.a == row.b); }),
            "sorted:a:b");
  // By a column that the stream does not read.
  std::vector<Row> rows = Honest();
  for (Row& row : rows) row.id = random() % 400;
  std::ranges::sort(rows, {}, [](const Row& row) { return std::pair(row.id, row.y); });
  EXPECT_EQ(Leaks(rows), "sorted:id");
}

TEST_F(ScreenTest, AnAttributeThatGivesTheOutcomeAwayLeaks) {
  EXPECT_EQ(LeaksWith([&](Row& row) { row.a = row.y > 0 ? "lost" : "won"; }, 150), "giveaway:a");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.a = (row.y > 0) == (Uniform() < 0.99) ? "x" : "y"; }),
            "giveaway:a");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.a = row.y > 0 ? std::to_string(row.id) : ""; }),
            "giveaway:a");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.b = row.y * Uniform() > 0.5 ? OneOf(3) : ""; }),
            "giveaway:b");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = std::stoi(row.a = OneOf(900)) % 3 == 0; }),
            "giveaway:a");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = (row.a < "2") == (row.b < "1"); }), "giveaway:a:b");
}

TEST_F(ScreenTest, ANumberThatGivesTheOutcomeAwayLeaks) {
  EXPECT_EQ(LeaksWith([&](Row& row) { row.f += row.y; }, 150), "giveaway:f");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.f += 0.98 * row.y; }, 40'000), "giveaway:f");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.f = row.y > 0 ? NAN : row.f; }), "giveaway:f");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.f *= row.y * (Uniform() < 0.5); }), "giveaway:f");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.y = std::abs(row.f - 0.5) < 0.1; }), "giveaway:f");
  EXPECT_EQ(LeaksWith([&](Row& row) { row.score += row.y / 4; }), "giveaway:s");
}

TEST_F(ScreenTest, CopiesLeakEvenWhereEqualRowsAreNatural) {
  for (const bool plain : {false, true}) {
    const std::vector<Row> once = Honest(2000, plain);
    std::vector<Row> rows = once;
    rows.insert(rows.end(), once.begin(), once.begin() + 700);
    EXPECT_EQ(Leaks(rows), "repeated_rows");
    rows.clear();
    for (const Row& row : once) rows.insert(rows.end(), 2, row);
    EXPECT_EQ(Leaks(rows), "repeated_rows");
  }
}

TEST_F(ScreenTest, ScatteredCopiesLeakUnlessTheirIdsAreGiven) {
  std::vector<Row> rows = Honest();
  for (const Row& row : std::vector(rows)) rows.insert(rows.end(), row.y > 0 ? 1 : 0, row);
  std::ranges::shuffle(rows, random);
  EXPECT_EQ(Leaks(rows), "repeated_rows");
  layout.id = "id";
  EXPECT_EQ(Leaks(rows), "");
  for (Row& row : rows) row.id = &row - rows.data();
  EXPECT_EQ(Leaks(rows), "repeated_rows");
}

TEST_F(ScreenTest, ANoisyCopyLeaksAndAStrongInputIsSuspect) {
  suspicions = true;
  const auto marked = [&](double rate, double of_ones, double of_zeros, bool feature = false) {
    std::vector<Row> rows = Honest(6000, false, rate);
    for (Row& row : rows) {
      const bool mark = Uniform() < (row.y > 0 ? of_ones : of_zeros);
      if (feature) {
        row.f = mark ? row.f : 0;
      } else {
        row.a = mark ? "x" : "";
      }
    }
    return Leaks(rows);
  };
  for (const double rate : {0.03, 0.3}) {
    EXPECT_EQ(marked(rate, 0.98, 0.02), "giveaway:a") << rate;
    EXPECT_EQ(marked(rate, 0.7, 0.005), "giveaway:a") << rate;
    EXPECT_EQ(marked(rate, 0.7, 0.005, /*feature=*/true), "giveaway:f") << rate;
    EXPECT_EQ(marked(rate, 0.6, 0.2), "") << rate;
  }
  EXPECT_EQ(marked(0.3, 0.92, 0.08), "?strong_input:a");
}

TEST_F(ScreenTest, AStrongModelThatIsUnsureOfItselfIsOnlySuspect) {
  suspicions = true;
  const auto unsure = [&](Row& row) {
    row.y = Uniform() < 1 / (1 + std::exp(40 * (0.5 - row.f)));
    row.score = 0.3 + 0.4 * (row.f = std::round(1000 * row.f) / 1000);
  };
  EXPECT_EQ(LeaksWith(unsure, 10'000), "?strong_score:s");
}

TEST_F(ScreenTest, UnevenCopiesLeak) {
  for (const bool plain : {false, true}) {
    const std::vector<Row> once = Honest(2000, plain);
    std::vector<Row> joined;
    std::vector<Row> drawn;
    for (const Row& row : once) {
      joined.insert(joined.end(), 1 + random() % 7, row);
      drawn.push_back(once[random() % once.size()]);
    }
    // In a plain file only the column of ids, which is not read, shows the copies.
    EXPECT_EQ(Leaks(drawn), "repeated_rows") << plain;
    if (plain) continue;
    for (Row& row : joined)
      row = {static_cast<int>(random() >> 34), row.a, row.b, Uniform(), row.score, row.y};
    EXPECT_EQ(Leaks(joined), "repeated_rows");
  }
}

TEST_F(ScreenTest, CopiesWithNoIdsLeakAmongCoarseInputs) {
  std::vector<Row> once = Honest(5000, /*plain=*/true, 0.1);
  for (Row& row : once) row = {0, OneOf(100), OneOf(100), NAN, 0.1, row.y};
  EXPECT_EQ(Leaks(once), "");
  std::vector<Row> drawn;
  std::vector<Row> oversampled;
  for (const Row& row : once) {
    drawn.push_back(once[random() % once.size()]);
    oversampled.insert(oversampled.end(), row.y > 0 ? 5 + random() % 9 : 1, row);
  }
  std::ranges::shuffle(oversampled, random);
  EXPECT_EQ(Leaks(drawn), "repeated_rows");
  EXPECT_EQ(Leaks(oversampled), "repeated_rows");
}

TEST(RealFiles, NoneLeaks) {
  const char* const top = std::getenv("CALIBRANT_REFERENCE_DIR");
  if (top == nullptr) GTEST_SKIP() << "CALIBRANT_REFERENCE_DIR is not set";
  for (const char* folder : {"/streams", "/timed", "/wide"}) {
    for (const auto& entry : std::filesystem::directory_iterator(std::string(top) + folder)) {
      if (entry.path().extension() != ".csv") continue;
      FileLayout layout{.path = entry.path(), .score = "score", .outcome = "outcome"};
      std::string header;
      std::getline(std::ifstream(layout.path), header);
      header.resize(header.find(",score"));
      for (const std::string& name : std::vector<std::string>(absl::StrSplit(header, ','))) {
        (name.starts_with("n_") ? layout.features : layout.attributes).push_back(name);
      }
      if (folder == std::string("/timed")) layout.time = "time";
      EXPECT_EQ(LeaksIn(layout), "") << layout.path;
      if (layout.features.empty()) continue;
      layout.score = "";
      EXPECT_EQ(LeaksIn(layout), "") << layout.path << " with no score";
    }
  }
}

}  // namespace
}  // namespace calibrant::cli
