// When fits of trees come into use, and what calls and restarts see of them.

#include <future>

#include "server/fitting/fitter.h"
#include "tests/server/streams/harness.h"

namespace calibrant::server {
namespace {

constexpr char kWithFeature[] = R"(attributes: ["a", "b"] depth: 1 features {name: "x"})";
const std::string kSeededWithFeature = std::string(kWithFeature) + " seed: 3";

class TreesTest : public testing::Test, public Harness {
 protected:
  ~TreesTest() override {
    Release();
    service = nullptr;
    options.fitter = nullptr;
  }

  // From now on fits go through `factory`.
  void UseBoosters(core::BoosterFactory factory) {
    options.fitter = std::make_shared<Fitter>(1, std::move(factory));
    Restart();
  }

  void HoldFits() {
    UseBoosters([this](const core::BoosterTask& task) {
      entered_ = true;
      entered_.notify_all();
      released_.wait(false);
      return NewXgboost(task);
    });
  }

  void Release() {
    released_ = true;
    released_.notify_all();
  }

  // Fits run in turn, so all before it are done once this one is.
  void FinishFits() {
    const auto marker = options.fitter->Start(std::make_shared<core::FitRequest>());
    while (marker->result() == nullptr) std::this_thread::yield();
  }

  absl::Status Backfill(int from, int to, const std::string& stream = "s") {
    v1::BackfillRequest request;
    request.set_stream_id(stream);
    v1::FeatureColumn* x = request.mutable_events()->add_features();
    x->set_name("x");
    for (int n = from; n < to; ++n) {
      request.mutable_events()->add_event_ids("h" + std::to_string(n));
      request.mutable_outcomes()->add_event_ids("h" + std::to_string(n));
      request.mutable_events()->mutable_scores()->add_values(0.5);
      x->add_values(n % 10);
      request.mutable_outcomes()->mutable_outcomes()->add_values(n % 10 < 3 ? 1 : 0);
    }
    return Send(&StreamService::Backfill, request).status();
  }

  std::atomic<bool> entered_ = false;
  std::atomic<bool> released_ = false;
};

TEST_F(TreesTest, TheyAreOnForAStreamWithFeaturesAndASettingForTheRest) {
  ASSERT_EQ(Create("s", kWithFeature), absl::OkStatus());
  ASSERT_EQ(Create("plain", R"(attributes: ["a", "b"] depth: 1 seed: 1)"), absl::OkStatus());
  ASSERT_EQ(Create("paper", R"(features {name: "x"} anchor: false)"), absl::OkStatus());
  EXPECT_TRUE(Report("s").has_trees());
  EXPECT_FALSE(Report("plain").has_trees());
  EXPECT_TRUE(
      Refused(Update("paper", "trees: true").status(), v1::REASON_INVALID_CONFIG, {"anchor"}));
  EXPECT_TRUE(Refused(Update("s", "tree_sample_size: 10").status(), v1::REASON_INVALID_CONFIG,
                      {"tree_sample_size"}));

  ASSERT_EQ(Update("plain", "trees: true").status(), absl::OkStatus());
  Drive("plain", 0, 1'000, 5);
  const v1::TreeReport trees = Report("plain").trees();
  EXPECT_GT(trees.tree_count(), 0);
  EXPECT_EQ(trees.sample_size(), 995);
  std::vector<std::string> names;
  for (const v1::TreeInput& input : trees.inputs()) names.push_back(input.name());
  EXPECT_THAT(names, testing::UnorderedElementsAre("", "a", "b"));

  // The outcomes of the last events, which trees helped to predict, are still welcome.
  ASSERT_EQ(Update("plain", "trees: false").status(), absl::OkStatus());
  Drive("plain", 1'000, 1'010, 5);
  Restart();
  EXPECT_FALSE(Report("plain").has_trees());
}

TEST_F(TreesTest, NeitherALiveCallNorAHistoryBesideItWaitsForAFit) {
  HoldFits();
  ASSERT_EQ(Create("s", kWithFeature), absl::OkStatus());
  Drive("s", 0, 1'000, 0);
  entered_.wait(false);
  ASSERT_EQ(Backfill(0, 200), absl::OkStatus());
  EXPECT_TRUE(Report("s").trees().fitting());
  EXPECT_EQ(Report("s").trees().fits(), 0);
  EXPECT_EQ(service->Stats().fits.queued, 1);

  Release();
  FinishFits();
  Drive("s", 1'000, 1'001, 0);
  EXPECT_EQ(Report("s").trees().fits(), 1);
}

TEST_F(TreesTest, AHistoryStopsWaitingWhenALiveCallComes) {
  HoldFits();
  ASSERT_EQ(Create("s", kWithFeature), absl::OkStatus());
  auto history = std::async(std::launch::async, [&] { return Backfill(0, 1'000); });
  entered_.wait(false);
  EXPECT_EQ(Predict(NthEvent("s", 0)).status(), absl::OkStatus());
  EXPECT_EQ(history.get(), absl::OkStatus());
  EXPECT_EQ(Report("s").trees().fits(), 0);
}

TEST_F(TreesTest, AHistoryTakesTheSameFitsHoweverItIsCut) {
  std::vector<std::string> reports;
  for (const int rows : {1'000, 10}) {
    ASSERT_EQ(Create("s", kWithFeature), absl::OkStatus());
    for (int n = 0; n < 1'000; n += rows) ASSERT_EQ(Backfill(n, n + rows), absl::OkStatus());
    EXPECT_EQ(Report("s").trees().fits(), 4);
    reports.push_back(Report("s").trees().DebugString());
    ASSERT_EQ(Delete("s"), absl::OkStatus());
  }
  EXPECT_EQ(reports[0], reports[1]);
}

TEST_F(TreesTest, SeededStreamsThatWaitHoldUpNoOtherAndNoStop) {
  options.workers = 1;
  HoldFits();
  std::vector<std::future<absl::Status>> waiting;
  for (const std::string name : {"a", "b", "c"}) {
    ASSERT_EQ(Create(name, kSeededWithFeature), absl::OkStatus());
    waiting.push_back(
        std::async(std::launch::async, [=, this] { return Backfill(0, 1'000, name); }));
  }
  while (service->Stats().fits.queued < waiting.size()) std::this_thread::yield();
  for (const char* config : {"clock: CLOCK_SERVER", "attributes: 'a' discovery {}"}) {
    ASSERT_EQ(Create("other", config), absl::OkStatus());
    Drive("other", 0, 10, 0);
    EXPECT_TRUE(Export("other").ok());
    ASSERT_EQ(Delete("other"), absl::OkStatus());
  }
  service->Stop();
  for (auto& call : waiting) EXPECT_TRUE(Refused(call.get(), v1::REASON_NOT_SERVING));
}

TEST_F(TreesTest, RecoveryAndImportsFitNothingAgain) {
  Harness unbroken;
  ASSERT_EQ(unbroken.Create("s", kSeededWithFeature), absl::OkStatus());
  unbroken.Drive("s", 0, 800, 0);
  const std::vector<double> expected = unbroken.Drive("s", 800, 850, 0);

  ASSERT_EQ(Create("s", kSeededWithFeature), absl::OkStatus());
  Drive("s", 0, 800, 0);
  ASSERT_GT(Report("s").trees().share(), 0);
  UseBoosters([](const core::BoosterTask&) { return absl::InternalError("not to be called"); });
  ASSERT_EQ(Import("copy", Export("s").value()), absl::OkStatus());
  EXPECT_EQ(Drive("s", 800, 850, 0), expected);
  EXPECT_EQ(Drive("copy", 800, 850, 0), expected);
  EXPECT_EQ(service->Stats().fits.failed + service->Stats().fits.queued, 0);
}

TEST_F(TreesTest, AFailedFitIsCountedAndTheStreamKeepsItsTrees) {
  ASSERT_EQ(Create("s", kSeededWithFeature), absl::OkStatus());
  Drive("s", 0, 800, 0);
  const v1::TreeReport before = Report("s").trees();
  UseBoosters([](const core::BoosterTask&) { return absl::InternalError("out of order"); });
  Drive("s", 800, 1'000, 0);
  EXPECT_EQ(service->Stats().fits.failed, 1);
  Restart();
  const v1::TreeReport after = Report("s").trees();
  EXPECT_EQ(after.fits(), before.fits());
  EXPECT_EQ(after.tree_count(), before.tree_count());
  EXPECT_FALSE(after.fitting());
}

TEST_F(TreesTest, DeletingAStreamAbandonsItsFit) {
  HoldFits();
  for (const char* name : {"running", "queued"}) {
    ASSERT_EQ(Create(name, kWithFeature), absl::OkStatus());
    Drive(name, 0, 510, 0);
  }
  entered_.wait(false);
  EXPECT_EQ(service->Stats().fits.queued, 2);
  for (const char* name : {"running", "queued"}) ASSERT_EQ(Delete(name), absl::OkStatus());
  Release();
  FinishFits();
  EXPECT_EQ(service->Stats().fits.finished, 1);  // The marker.
  EXPECT_EQ(service->Stats().fits.failed, 0);
}

}  // namespace
}  // namespace calibrant::server
