// One history of calls, cut by power loss or a failing disk at each point. What is then found must
// behave exactly as some prefix of the history does on a server that never failed.

#include <map>

#include "rocksdb/db.h"
#include "server/streams/base/format.h"
#include "tests/server/storage/test_disk.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

constexpr uint64_t kStoreMemory = 16 << 20;
constexpr int kEventsInHistory = 1'500;

// A service whose clock stands either before or after the end of the short outcome window.
class Machine : public Harness {
 public:
  explicit Machine(TestDisk* disk = nullptr, SyncLevel sync = SyncLevel::kNone) {
    options.sync = sync;
    options.checkpoint_bytes = 50'000;
    options.clock = [this] {
      return std::chrono::system_clock::time_point(std::chrono::hours(later ? 400'001 : 400'000));
    };
    service = nullptr;
    if (disk != nullptr) store = disk->Open(kStoreMemory).value();
    Restart();
  }
  ~Machine() { service = nullptr; }

  absl::StatusOr<v1::BatchPredictResponse> PredictRange(const std::string& stream, int from,
                                                        int to) {
    v1::BatchPredictRequest request;
    request.set_stream_id(stream);
    v1::EventColumns& events = *request.mutable_events();
    v1::AttributeColumn& attribute = *events.add_attributes();
    attribute.set_name("a");
    for (int n = from; n < to; ++n) {
      events.add_event_ids("event-" + std::to_string(n));
      events.mutable_scores()->add_values(n % 10 / 10.0);
      attribute.add_values(std::to_string(n % 3));
    }
    return Send(&StreamService::BatchPredict, request);
  }

  absl::StatusOr<v1::BatchObserveResponse> ObserveRange(const std::string& stream, int from,
                                                        int to) {
    v1::BatchObserveRequest request;
    request.set_stream_id(stream);
    for (int n = from; n < to; ++n) {
      request.mutable_outcomes()->add_event_ids("event-" + std::to_string(n));
      request.mutable_outcomes()->mutable_outcomes()->add_values(n % 7 < 3 ? 1 : 0);
    }
    return Send(&StreamService::BatchObserve, request);
  }

  std::vector<v1::Stream> Streams() {
    const auto listed = Send(&StreamService::ListStreams, v1::ListStreamsRequest()).value();
    return {listed.streams().begin(), listed.streams().end()};
  }

  // A digest of everything that a caller can learn about the state, which it changes.
  uint64_t Interrogate() {
    later = true;
    Maintain();
    std::string seen;
    for (const v1::Stream& stream : Streams()) {
      const std::string& id = stream.stream_id();
      seen += id + stream.config().SerializeAsString() + Report(id).SerializeAsString();
      seen += PredictRange(id, 0, kEventsInHistory).value().SerializeAsString();
      seen += ObserveRange(id, 0, kEventsInHistory).value().SerializeAsString();
      seen += Report(id).SerializeAsString();
    }
    return StableHash(seen);
  }

  std::atomic<bool> later = false;
};

// The least sync level at which a step's OK survives power loss.
constexpr SyncLevel kPrediction = SyncLevel::kAll;
constexpr SyncLevel kOutcome = SyncLevel::kOutcomes;

struct Step {
  std::optional<SyncLevel> safe_from;  // Nothing for background work.
  std::function<absl::Status(Machine&)> run;
};

std::vector<Step> MakeHistory() {
  const auto create = [](const char* stream, const std::string& config) {
    return Step{kOutcome, [=](Machine& machine) {
                  return machine.Create(stream,
                                        "attributes: 'a' seed: 1 expiry_grace {} " + config);
                }};
  };
  const auto predict = [](const char* stream, int from, int to) {
    return Step{kPrediction,
                [=](Machine& machine) { return machine.PredictRange(stream, from, to).status(); }};
  };
  const auto observe = [](const char* stream, int from, int to) {
    return Step{kOutcome,
                [=](Machine& machine) { return machine.ObserveRange(stream, from, to).status(); }};
  };
  const Step maintain = {std::nullopt, [](Machine& machine) {
                           machine.Maintain();
                           return machine.service->Health();
                         }};
  const auto discard = [](Machine& machine) {
    const auto request = Text<v1::DiscardRequest>("stream_id: 'plain' event_ids: 'event-1400'");
    return machine.Send(&StreamService::Discard, request).status();
  };
  const auto clone = [](Machine& machine) {
    const absl::StatusOr<std::string> file = machine.Export("plain");
    return file.ok() ? machine.Import("clone", *file, 100'000) : file.status();
  };
  return {
      create("plain", ""),
      predict("plain", 0, 800),
      observe("plain", 0, 300),
      maintain,  // A first checkpoint.
      create("clicks", "default_outcome: 0 outcome_window {seconds: 600}"),
      predict("clicks", 0, 700),
      observe("clicks", 100, 300),
      maintain,
      {kPrediction,
       [](Machine& machine) { return machine.Predict(NthEvent("plain", 1)).status(); }},
      {kOutcome, [](Machine& machine) { return machine.Observe(NthOutcome("plain", 1)).status(); }},
      predict("plain", 800, kEventsInHistory),
      {kOutcome,
       [](Machine& machine) { return machine.Update("plain", "attributes: ['a', 'b']").status(); }},
      {kOutcome, discard},
      observe("plain", 500, 900),
      {std::nullopt, [](Machine& machine) { return machine.later = true, absl::OkStatus(); }},
      maintain,  // Expiry, and second checkpoints.
      predict("clicks", 600, 650),
      {kOutcome, clone},
      observe("clone", 900, 950),
      {kOutcome, [](Machine& machine) { return machine.Delete("plain"); }},
      maintain,  // Erases it.
  };
}

const std::vector<Step>& History() {
  static const auto* const kHistory = new std::vector(MakeHistory());
  return *kHistory;
}

uint64_t DigestAfter(size_t steps) {
  static auto* const kDigests = new std::map<size_t, uint64_t>;
  if (!kDigests->contains(steps)) {
    Machine machine;
    for (size_t i = 0; i < steps; ++i) EXPECT_EQ(History()[i].run(machine), absl::OkStatus());
    (*kDigests)[steps] = machine.Interrogate();
  }
  return kDigests->at(steps);
}

// The store has no way to list its owners, so this looks beneath it.
bool HoldsNoRecord(const TestDisk& disk) {
  rocksdb::DB* opened = nullptr;
  std::vector<rocksdb::ColumnFamilyHandle*> families;
  if (!rocksdb::DB::OpenForReadOnly({}, disk.path(), {{"default", {}}, {"events", {}}}, &families,
                                    &opened)
           .ok()) {
    return false;
  }
  const std::unique_ptr<rocksdb::DB> db(opened);
  bool empty = true;
  for (rocksdb::ColumnFamilyHandle* handle : families) {
    const std::unique_ptr<rocksdb::ColumnFamilyHandle> family(handle);
    const std::unique_ptr<rocksdb::Iterator> at(db->NewIterator({}, handle));
    at->SeekToFirst();
    empty = empty && !at->Valid();
  }
  return empty;
}

// Checks that `image` holds the first `least` to `most` steps, and nothing that could not be
// erased. True if it holds `most`.
bool ExpectPrefix(const DiskImage& image, size_t least, size_t most) {
  TestDisk disk(image);
  uint64_t digest = 0;
  {
    Machine machine(&disk);
    digest = machine.Interrogate();
    for (const v1::Stream& stream : machine.Streams())
      EXPECT_TRUE(machine.Delete(stream.stream_id()).ok());
    machine.Maintain();
  }
  EXPECT_TRUE(HoldsNoRecord(disk));
  bool found = false;
  for (size_t steps = least; steps <= most; ++steps) found = found || digest == DigestAfter(steps);
  EXPECT_TRUE(found) << "not a prefix of " << least << " to " << most << " steps";
  return digest == DigestAfter(most);
}

constexpr std::array kLevelNames = {"None", "Outcomes", "All"};

class PowerLoss : public testing::TestWithParam<SyncLevel> {};

TEST_P(PowerLoss, KeepsWhatTheLevelPromises) {
  TestDisk disk;
  Machine machine(&disk, GetParam());
  size_t done = 0;
  size_t promised = 0;
  size_t losses = 0;
  for (const Step& step : History()) {
    ASSERT_EQ(step.run(machine), absl::OkStatus());
    SCOPED_TRACE(++done);
    if (step.safe_from && GetParam() >= *step.safe_from) promised = done;
    const DiskImage torn = disk.After(done % 2 == 0 ? Crash::kTornWrites : Crash::kLostSectors);
    losses += ExpectPrefix(disk.After(Crash::kPowerLoss), promised, done) ? 0 : 1;
    ExpectPrefix(torn, promised, done);
  }
  // The lower levels do not pay for more than they promise, and this test can see a loss.
  EXPECT_EQ(losses > 0, GetParam() != SyncLevel::kAll);
}

INSTANTIATE_TEST_SUITE_P(Levels, PowerLoss,
                         testing::Values(SyncLevel::kNone, SyncLevel::kOutcomes, SyncLevel::kAll),
                         [](const auto& info) { return kLevelNames[info.index]; });

// The disk may have taken any number of the batches of a checkpoint, an import or an erasure.
TEST(CrashBetweenBatches, LeavesEachCallWholeOrAbsent) {
  TestDisk disk;
  Machine machine(&disk);
  std::vector<DiskImage> images;
  disk.BeforeEachBatch([&] { images.push_back(disk.After(Crash::kKill)); });
  int steps_cut_in_the_middle = 0;
  for (size_t done = 0; done < History().size(); ++done) {
    SCOPED_TRACE(done);
    ASSERT_EQ(History()[done].run(machine), absl::OkStatus());
    for (const DiskImage& image : images) ExpectPrefix(image, done, done + 1);
    steps_cut_in_the_middle += std::exchange(images, {}).size() > 1 ? 1 : 0;
  }
  EXPECT_GE(machine.service->Stats().checkpoints, 4);
  EXPECT_GE(steps_cut_in_the_middle, 5);  // The import, and each round of background work.
}

// Plays the history, retrying the step that fails. False if the disk never did.
bool PlayThroughFailure(TestDisk& disk, const std::function<void()>& arm) {
  Machine machine(&disk, SyncLevel::kAll);
  arm();
  bool failed = false;
  for (const Step& step : History()) {
    const absl::Status status = step.run(machine);
    if (status.ok()) continue;
    failed = true;
    EXPECT_TRUE(Refused(status, v1::REASON_STORAGE_UNAVAILABLE));
    machine.Maintain();
    EXPECT_FALSE(machine.service->Health().ok());
    EXPECT_TRUE(absl::IsUnavailable(machine.Predict(NthEvent("plain", 2)).status()));

    disk.SetFull(false);
    disk.SetSyncsFail(false);
    machine.Maintain();
    EXPECT_EQ(machine.service->Health(), absl::OkStatus());
    // A change to a stream whose sync failed has happened all the same.
    const absl::Status again = step.run(machine);
    EXPECT_TRUE(again.ok() || Refused(again, v1::REASON_STREAM_EXISTS) ||
                Refused(again, v1::REASON_STREAM_NOT_FOUND))
        << again;
  }
  disk.BeforeEachBatch(nullptr);
  disk.BeforeEachSync(nullptr);
  ExpectPrefix(disk.After(Crash::kPowerLoss), History().size(), History().size());
  if (machine.service->Health().ok()) {
    EXPECT_EQ(machine.Interrogate(), DigestAfter(History().size()));
  }
  return failed;
}

TEST(FailingDisk, WhenFullLosesNothingAndLearnsNothingTwice) {
  int failures = 0;
  for (int batch = 1; !HasFailure(); batch += 3, ++failures) {
    SCOPED_TRACE(batch);
    TestDisk disk;
    const auto fill = [&disk, left = batch]() mutable {
      if (--left == 0) disk.SetFull(true);
    };
    if (!PlayThroughFailure(disk, [&] { disk.BeforeEachBatch(fill); })) break;
  }
  EXPECT_GT(failures, 10);
}

TEST(FailingDisk, AFailedSyncIsNeverAcknowledged) {
  for (int sync = 1; sync <= 15 && !HasFailure(); sync += 2) {
    SCOPED_TRACE(sync);
    TestDisk disk;
    const auto fail = [&disk, left = sync]() mutable {
      if (--left == 0) disk.SetSyncsFail(true);
    };
    EXPECT_TRUE(PlayThroughFailure(disk, [&] { disk.BeforeEachSync(fail); }));
  }
}

}  // namespace
}  // namespace calibrant::server
