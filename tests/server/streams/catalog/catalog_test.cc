// Creating, listing, updating, deleting, exporting and importing streams, and damaged ones.

#include "calibrant/storage/v1/records.pb.h"
#include "server/streams/base/format.h"
#include "server/streams/catalog/export_format.h"
#include "server/streams/catalog/registry.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

class CatalogTest : public testing::Test, public Harness {
 protected:
  // A stream with a snapshot, stored events, an index and a journal.
  CatalogTest() {
    EXPECT_TRUE(Create("s", R"(attributes: "a" seed: 1)").ok());
    Drive("s", 0, 400, 150);
    Advance(std::chrono::seconds(10));
    Maintain();
    Drive("s", 400, 405, 150);
  }

  v1::ListStreamsResponse List(const std::string& request) {
    return Send(&StreamService::ListStreams, Text<v1::ListStreamsRequest>(request)).value();
  }

  static std::vector<std::string> Ids(const v1::ListStreamsResponse& page) {
    std::vector<std::string> ids;
    for (const v1::Stream& stream : page.streams()) ids.push_back(stream.stream_id());
    return ids;
  }

  void Overwrite(Table table, const std::string& key, std::optional<std::string> value) {
    Batch batch;
    value ? batch.Put(table, key, *value) : batch.Delete(table, key);
    ASSERT_TRUE(store->Write(batch).ok());
  }

  // The export with valid checksums, after `change` has had each record; false drops it.
  std::string Forged(const std::function<bool(TableKind, std::string& value)>& change) {
    std::string file;
    ExportWriter writer;
    writer.Begin(&file);
    const auto copy = [&](TableKind kind, std::string_view key, std::string_view original) {
      std::string value(original);
      if (change(kind, value)) writer.Add(kind, key, value, &file);
      return absl::OkStatus();
    };
    EXPECT_TRUE(ExportReader().Feed(Export("s").value(), copy).ok());
    writer.End(&file);
    return file;
  }

  void ExpectNothingImported() {
    EXPECT_THAT(Ids(List("")), testing::ElementsAre("s"));
    Maintain();
    EXPECT_EQ(Records({kServerOwner, TableKind::kTrash}).size(), 0);
  }
};

TEST_F(CatalogTest, IdsAreCheckedAndUnique) {
  EXPECT_TRUE(Refused(Create("s", ""), v1::REASON_STREAM_EXISTS));
  for (const char* id : {"", "two words", "-s", "line\nbreak"}) {
    EXPECT_TRUE(Refused(Create(id, ""), v1::REASON_INVALID_VALUE, {"stream_id"})) << id;
  }
  EXPECT_TRUE(Create("team/fraud-v2.1:eu_west", "").ok());
}

TEST_F(CatalogTest, ListsByPageAndPrefix) {
  for (const char* id : {"b/2", "a", "b/1", "b/3", "c"}) ASSERT_TRUE(Create(id, "").ok());
  const auto first = List("prefix: 'b/' page_size: 2");
  EXPECT_THAT(Ids(first), testing::ElementsAre("b/1", "b/2"));
  const auto second = List("prefix: 'b/' page_token: '" + first.next_page_token() + "'");
  EXPECT_THAT(Ids(second), testing::ElementsAre("b/3"));
  EXPECT_EQ(second.next_page_token(), "");
  EXPECT_THAT(Ids(List("prefix: 'c' page_token: 'a'")), testing::ElementsAre("c"));
}

TEST_F(CatalogTest, AnUpdateKeepsWhatWasLearnedAndWhatIsInFlight) {
  const v1::Report before = Report("s");
  const auto answer = Predict(NthEvent("s", 404)).value();
  ASSERT_TRUE(Update("s", R"(attributes: ["a", "b"])").ok());
  EXPECT_EQ(Report("s").multicalibration_error(), before.multicalibration_error());
  EXPECT_EQ(Predict(NthEvent("s", 404))->probability(), answer.probability());
  Drive("s", 405, 600, 150);
  Restart();
  EXPECT_EQ(Report("s").outcome_count(), 450);
  EXPECT_EQ(Report("s").group_count(), 1 + 3 + 3 + 9);
  EXPECT_EQ(List("").streams(0).config().attributes_size(), 2);
  for (const char* change :
       {"attributes: 'b'", "seed: 2", "grid {points: 5}", "default_outcome: 0", "discovery {}"}) {
    EXPECT_TRUE(Refused(Update("s", change).status(), v1::REASON_IMMUTABLE_SETTING)) << change;
  }
}

TEST_F(CatalogTest, ADeletedStreamLeavesNothing) {
  const uint64_t owner = Owner("s");
  ASSERT_TRUE(Delete("s").ok());
  EXPECT_TRUE(Refused(Delete("s"), v1::REASON_STREAM_NOT_FOUND));
  EXPECT_TRUE(service->Summaries().empty());
  ASSERT_TRUE(Create("s", "").ok());
  EXPECT_TRUE(Refused(Observe(NthOutcome("s", 404)).status(), v1::REASON_EVENT_NOT_FOUND));
  Restart();
  Maintain();
  for (const TableKind kind : kStreamTables) EXPECT_EQ(Records({owner, kind}).size(), 0);
}

TEST_F(CatalogTest, ACloneGoesOnAsTheOriginalDoes) {
  const std::string file = Export("s").value();
  ASSERT_TRUE(Import("clone", file, /*piece_bytes=*/97).ok());
  EXPECT_EQ(Drive("clone", 405, 600, 150), Drive("s", 405, 600, 150));
  EXPECT_TRUE(Observe(NthOutcome("clone", 0))->repeat());
  EXPECT_TRUE(Refused(Import("clone", file), v1::REASON_STREAM_EXISTS));
}

TEST_F(CatalogTest, AnExportThatIsCutOrChangedIsRefusedWhole) {
  const std::string file = Export("s").value();
  for (size_t at = 0; at < file.size(); at += at < 40 ? 1 : file.size() / 60) {
    std::string changed = file;
    changed[at] ^= 0x10;
    const bool in_version = at >= 16 && at < 20;
    EXPECT_TRUE(Refused(Import("t", changed),
                        in_version ? v1::REASON_FORMAT_TOO_NEW : v1::REASON_INVALID_EXPORT))
        << at;
    EXPECT_TRUE(Refused(Import("t", file.substr(0, at)), v1::REASON_INVALID_EXPORT)) << at;
  }
  EXPECT_TRUE(Refused(Import("t", file + "x"), v1::REASON_INVALID_EXPORT, {"follows its end"}));
  ExpectNothingImported();
}

TEST_F(CatalogTest, AnImportIsCheckedBeyondItsChecksums) {
  for (const TableKind target : kStreamTables) {
    for (const bool drop : {true, false}) {
      bool changed = false;
      const std::string file = Forged([&](TableKind kind, std::string& value) {
        if (kind != target || std::exchange(changed, true)) return true;
        value.pop_back();
        return !drop;
      });
      ASSERT_TRUE(changed);
      EXPECT_TRUE(Refused(Import("t", file), v1::REASON_INVALID_EXPORT))
          << static_cast<char>(target) << drop;
    }
  }
  ExpectNothingImported();
  EXPECT_TRUE(Import("t", Forged([](TableKind, std::string&) { return true; })).ok());
}

TEST_F(CatalogTest, AnImportWhoseIndexMisplacesAnEventIsRefused) {
  const std::string file = Forged([](TableKind kind, std::string& value) {
    if (kind == TableKind::kIndex) value[8] ^= 1;  // The low byte of the first entry's number.
    return true;
  });
  EXPECT_TRUE(Refused(Import("t", file), v1::REASON_INVALID_EXPORT, {"index"}));
}

TEST_F(CatalogTest, AStreamExportedInTheMiddleOfAMergeKeepsItsEventsThroughRestarts) {
  // Events from `first`, then a checkpoint. Gives how many of them were repeats.
  const auto predict = [this](const std::string& stream, int first, int count) {
    v1::BatchPredictRequest request;
    request.set_stream_id(stream);
    for (int n = first; n < first + count; ++n) {
      request.mutable_events()->add_event_ids(std::to_string(n));
    }
    const auto response = Send(&StreamService::BatchPredict, request).value();
    Advance(std::chrono::seconds(10));
    Maintain();
    return std::ranges::count(response.predictions().results(), v1::ROW_RESULT_REPEAT);
  };
  options.limits.max_batch_rows = 100'000;
  Restart();
  ASSERT_TRUE(Create("big", "anchor: false audit_sample_size: 100").ok());
  predict("big", 0, 90'000);
  predict("big", 90'000, 90'000);
  predict("big", 180'000, 1'000);
  ASSERT_THAT(Records({Owner("big"), TableKind::kJournal}), testing::IsEmpty());
  const size_t merging = Records({Owner("big"), TableKind::kIndex}).size();

  ASSERT_EQ(Import("copy", Export("big").value(), 1 << 20), absl::OkStatus());
  for (int round = 1; round <= 3; ++round) {
    Restart();
    predict("copy", 180'000 + 1'000 * round, 1'000);
  }
  EXPECT_LT(Records({Owner("copy"), TableKind::kIndex}).size(), merging * 2 / 3);
  Restart();
  EXPECT_EQ(predict("copy", 85'000, 10'000), 10'000);
}

TEST_F(CatalogTest, AnImportThatPredictsAnIdTwiceIsRefused) {
  const std::string file = Forged([](TableKind kind, std::string& value) {
    const size_t at = value.find("e404");
    if (kind == TableKind::kJournal && at != std::string::npos) value.replace(at, 4, "e403");
    return true;
  });
  EXPECT_TRUE(Refused(Import("t", file), v1::REASON_INVALID_EXPORT, {"e403"}));
}

TEST_F(CatalogTest, NoRecordIsWrittenThatALogWouldRefuse) {
  const std::atomic<bool> stopping = false;
  BulkWriter writer(*store, stopping);
  writer.Put({9, TableKind::kEvents}, "k", std::string(kMaxRecordBytes + 1, 'v'));
  EXPECT_TRUE(Refused(writer.Flush(), v1::REASON_DATA_DAMAGED));
  EXPECT_THAT(Records({9, TableKind::kEvents}), testing::IsEmpty());
}

TEST_F(CatalogTest, TheLargestEventsFitInRecordsOfTheAllowedSize) {
  options.limits.max_text_bytes = 4'096;
  options.checkpoint_bytes = 1;
  Restart();
  std::string config = "depth: 1 ";
  for (int i = 0; i < 64; ++i) config += "attributes: 'a" + std::to_string(i) + "' ";
  ASSERT_EQ(Create("wide", config), absl::OkStatus());
  for (int n = 0; n < 40; ++n) {
    std::string text = std::to_string(n);
    text.resize(4'096, 'x');
    v1::PredictRequest request;
    request.set_stream_id("wide");
    request.set_event_id(text);
    for (int i = 0; i < 64; ++i) (*request.mutable_attributes())["a" + std::to_string(i)] = text;
    ASSERT_EQ(Predict(request).status(), absl::OkStatus());
  }
  Maintain();
  Advance(std::chrono::seconds(10));
  Maintain();
  const auto blocks = Records({Owner("wide"), TableKind::kEvents});
  ASSERT_EQ(blocks.size(), 1);
  EXPECT_LT(blocks[0].second.size(), kMaxRecordBytes / 4);
  EXPECT_EQ(Import("copy", Export("wide").value(), 1 << 20), absl::OkStatus());
}

TEST_F(CatalogTest, ExpiryQueuesAreLimitedSoThatEveryExportImports) {
  const std::string config = "anchor: false audit_sample_size: 0";
  ASSERT_TRUE(Create("windows", config).ok());
  const auto change = [&](int n) {
    return Update("windows", config + " outcome_window {seconds: " + std::to_string(900 + n) + "}");
  };
  for (int n = 0; n < 10'000; ++n) {
    ASSERT_EQ(change(n).status(), absl::OkStatus());
    ASSERT_TRUE(Predict(NthEvent("windows", n)).ok());
  }
  EXPECT_TRUE(Refused(change(0).status(), v1::REASON_INVALID_CONFIG, {"10000 changes"}));
  EXPECT_EQ(Import("copy", Export("windows").value(), 1 << 20), absl::OkStatus());
}

TEST_F(CatalogTest, AnImportWithTooManyExpiryQueuesIsRefused) {
  for (int n = 1'000; n < 17'400; ++n) ASSERT_TRUE(Predict(NthEvent("s", n)).ok());
  // Each deadline is long before the last, so each event opens a queue.
  Micros step = 0;
  const std::string file = Forged([&](TableKind kind, std::string& value) {
    if (kind != TableKind::kJournal) return true;
    JournalBuffer journal;
    for (core::ByteReader reader(value); !reader.done();) {
      Entry entry = Entry::Read(reader);
      entry.event.record.deadline -= step += 1'000'000'000;
      journal.Append(entry);
    }
    value.clear();
    for (const std::string& record : journal.records()) value += record;
    return true;
  });
  EXPECT_TRUE(Refused(Import("copy", file, 1 << 20), v1::REASON_INVALID_EXPORT, {"expiry queues"}));
  ExpectNothingImported();
}

TEST_F(CatalogTest, AnImportObeysTheLimits) {
  const std::string file = Export("s").value();
  options.limits.max_remembered_events = 404;
  Restart();
  EXPECT_TRUE(Refused(Import("t", file), v1::REASON_EVENT_LIMIT));
  options.limits = {.max_text_bytes = 3};
  Restart();
  EXPECT_TRUE(Refused(Import("t", file), v1::REASON_TEXT_LIMIT, {"e100"}));
  ExpectNothingImported();
}

TEST_F(CatalogTest, ADamagedStreamIsNamedKeptAndStopsNoOther) {
  const std::string file = Export("s").value();
  for (const TableKind kind : {TableKind::kCheckpoint, TableKind::kSnapshot, TableKind::kJournal}) {
    ASSERT_TRUE(Import("hurt", file).ok());
    Drive("hurt", 405, 410, 150);
    const Table table = {Owner("hurt"), kind};
    Overwrite(table, Records(table).front().first, std::nullopt);
    const auto records = Records({table.owner, TableKind::kEvents});
    Restart();
    Maintain();
    EXPECT_TRUE(
        Refused(Predict(NthEvent("hurt", 410)).status(), v1::REASON_DATA_DAMAGED, {"\"hurt\""}));
    EXPECT_TRUE(Refused(Export("hurt").status(), v1::REASON_DATA_DAMAGED));
    EXPECT_NE(List("").streams(0).fault(), "");
    EXPECT_EQ(service->Stats().damaged_streams, 1);
    EXPECT_EQ(Records({table.owner, TableKind::kEvents}), records);
    EXPECT_TRUE(Predict(NthEvent("s", 405)).ok());
    ASSERT_TRUE(Delete("hurt").ok());
  }
}

TEST_F(CatalogTest, ADamagedEventOrCatalogRecordIsNoticed) {
  Overwrite({Owner("s"), TableKind::kEvents}, NumberKey(300 / kBlockEvents), "rubbish");
  Overwrite({kServerOwner, TableKind::kCatalog}, "t", "\xff\xff");
  Restart();
  EXPECT_TRUE(Refused(Observe(NthOutcome("s", 300)).status(), v1::REASON_DATA_DAMAGED,
                      {"events 288 to 319"}));
  EXPECT_TRUE(Refused(Predict(NthEvent("t", 0)).status(), v1::REASON_DATA_DAMAGED, {"\"t\""}));
  EXPECT_TRUE(Delete("t").ok());
}

TEST_F(CatalogTest, AStreamOfANewerFormatIsLeftAlone) {
  const Table catalog = {kServerOwner, TableKind::kCatalog};
  storage::v1::CatalogRecord record;
  ASSERT_TRUE(record.ParseFromString(Records(catalog).front().second));
  record.set_format_version(kFormatVersion + 1);
  Overwrite(catalog, "s", record.SerializeAsString());
  Restart();
  EXPECT_TRUE(Refused(Predict(NthEvent("s", 405)).status(), v1::REASON_FORMAT_TOO_NEW, {"\"s\""}));
  EXPECT_TRUE(Refused(Delete("s"), v1::REASON_FORMAT_TOO_NEW));
  EXPECT_TRUE(Refused(Create("s", ""), v1::REASON_STREAM_EXISTS));
}

TEST_F(CatalogTest, AStoppedServiceRefusesCalls) {
  service->Stop();
  EXPECT_TRUE(Refused(service->Health(), v1::REASON_NOT_SERVING));
  EXPECT_TRUE(Refused(Predict(NthEvent("s", 405)).status(), v1::REASON_NOT_SERVING));
  EXPECT_TRUE(Refused(Create("t", ""), v1::REASON_NOT_SERVING));
}

}  // namespace
}  // namespace calibrant::server
