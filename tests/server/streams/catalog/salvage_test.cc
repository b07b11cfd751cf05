// Records that have good checksums and are wrong all the same. Damaged files are in
// tests/durability/test_salvage.py.

#include "server/storage/rocks_store.h"
#include "server/streams/base/format.h"
#include "server/streams/inspection.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

class SalvageTest : public testing::Test, public Harness {
 protected:
  // Events up to 400 are in the checkpoint, and ten more calls in the journal.
  SalvageTest() {
    EXPECT_NE(mkdtemp(folder_.data()), nullptr);
    Open("/data");
    EXPECT_TRUE(Create("s", R"(attributes: "a" seed: 1)").ok());
    Drive("s", 0, 400, 150);
    Advance(std::chrono::seconds(10));
    Maintain();
    for (int n = 400; n < 410; ++n) EXPECT_TRUE(Predict(NthEvent("s", n)).ok());
  }

  ~SalvageTest() override {
    service = nullptr;
    store = nullptr;
    std::filesystem::remove_all(folder_);
  }

  void Open(const std::string& name) {
    service = nullptr;
    store = OpenRocksStore({.directory = folder_ + name}).value();
    Restart();
  }

  // Spoils one record, and goes on with what is saved.
  Diagnosis SalvageWithout(TableKind kind, size_t place) {
    const Table table = {Owner("s"), kind};
    Batch batch;
    batch.Put(table, batch.Keep(Records(table).at(place).first), "nonsense");
    EXPECT_TRUE(store->Write(batch).ok());
    service = nullptr;
    store = nullptr;
    Diagnosis last;
    const auto keep = [&](const Diagnosis& diagnosis) { last = diagnosis; };
    EXPECT_EQ(VerifyDirectory(folder_ + "/data", options, keep), absl::OkStatus());
    EXPECT_EQ(last.kind, Diagnosis::Kind::kDamaged);
    EXPECT_EQ(SalvageDirectory(folder_ + "/data", folder_ + "/new", options, keep),
              absl::OkStatus());
    Open("/new");
    return last;
  }

  std::string folder_ = std::filesystem::temp_directory_path() / "calibrant-test-XXXXXX";
};

TEST_F(SalvageTest, AnIndexIsMadeAnewAndNothingIsLost) {
  ASSERT_TRUE(Import("copy", Export("s").value()).ok());
  EXPECT_EQ(SalvageWithout(TableKind::kIndex, 0).kind, Diagnosis::Kind::kSound);
  EXPECT_EQ(Drive("s", 200, 600, 150), Drive("copy", 200, 600, 150));
  EXPECT_EQ(Report("s").events().DebugString(), Report("copy").events().DebugString());
}

TEST_F(SalvageTest, AJournalEndsBeforeItsBadRecord) {
  EXPECT_THAT(SalvageWithout(TableKind::kJournal, 7).detail,
              testing::HasSubstr("its latest calls are lost, after 407 events"));
  EXPECT_EQ(Report("s").events().predicted(), 407);
}

TEST_F(SalvageTest, OnlyTheEventsOfABadBlockAreForgotten) {
  const v1::Report before = Report("s");
  EXPECT_EQ(SalvageWithout(TableKind::kEvents, 10).detail,
            "32 of its 410 remembered events are forgotten");
  EXPECT_EQ(Report("s").lifetime().DebugString(), before.lifetime().DebugString());
  for (int n = 0; n < 410; ++n) EXPECT_EQ(Observe(NthOutcome("s", n)).ok(), n / 32 != 10) << n;
  Advance(std::chrono::days(8));
  Maintain();
  EXPECT_EQ(Report("s").events().remembered(), 0);
}

TEST_F(SalvageTest, AStreamWithoutItsSnapshotIsLost) {
  const Diagnosis diagnosis = SalvageWithout(TableKind::kSnapshot, 0);
  EXPECT_EQ(diagnosis.kind, Diagnosis::Kind::kLost);
  EXPECT_EQ(diagnosis.detail, "the snapshot is damaged");
  EXPECT_TRUE(Refused(Export("s").status(), v1::REASON_STREAM_NOT_FOUND));
}

}  // namespace
}  // namespace calibrant::server
