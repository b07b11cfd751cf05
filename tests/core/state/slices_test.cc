// Saves that are taken in slices, outlines, and measures that start as a list.

#include <gmock/gmock.h>

#include <deque>
#include <functional>

#include "core/base/sliced_save.h"
#include "core/measures/deferred_measures.h"
#include "core/outline.h"
#include "tests/core/streams.h"

namespace calibrant::core {
namespace {

using Progress = Forecaster::Progress;

Config BusyConfig() {
  return {.attributes = {"a", "b", "c"},
          .features = {{"u", 0, 1}, {"v", 0, 1}},
          .recent_half_life = 5,
          .audit_sample_size = 500};
}

// Every kind of call that changes a group, with new groups all along.
class BusyStream : public TestStream {
 public:
  using TestStream::TestStream;

  void Run(int events) {
    for (int i = 0; i < events; ++i) {
      TestEvent event = {.features = {dice_.Uniform(), dice_.Uniform()}};
      if (dice_.Below(8) > 0) event.score = dice_.Uniform();
      for (int j = 0; j < 3; ++j) {
        event.attributes.push_back(std::to_string(dice_.Below(8 + events_ / 100)));
      }
      ++events_;
      Predict(event);
      Settle(ticket(), dice_.Outcome(0.3));
    }
  }

  bool slow = false;

 private:
  void Settle(const std::string& issued, double outcome) {
    Forecaster& taker = forecaster();
    if (dice_.Below(10) == 0) {
      ASSERT_TRUE(taker.CountUnanswered(issued).ok());
      return;
    }
    if (slow) {
      ASSERT_TRUE(taker.Take(issued, outcome, 1, {.count = true, .early = true}).ok());
      ASSERT_TRUE(taker.Take(issued, outcome, 1, {.learn = true, .mature = true}).ok());
    } else {
      Observe(issued, outcome, 1 + dice_.Below(2));
    }
    if (!slow) return;
    // Of an earlier event, whose groups the calls above have not touched.
    learned_.emplace_back(issued, outcome);
    if (learned_.size() < 20 || dice_.Below(3) > 0) return;
    const auto& [earlier, was] = learned_.front();
    const Steps all = {.count = true, .learn = true, .mature = true};
    ASSERT_TRUE(taker.Correct(earlier, {was, 1}, {1 - was, 1}, all).ok());
    learned_.pop_front();
  }

  Dice dice_{1};
  int events_ = 0;
  std::deque<std::pair<std::string, double>> learned_;
};

std::string AtOnce(const Forecaster& forecaster, const std::shared_ptr<SlicedSave>& save) {
  forecaster.Complete(*save);
  return save->Finish();
}

// Takes a save and an outline side by side, with `between` after each slice.
void ExpectTheFirstMoment(BusyStream& stream, const std::function<void(int)>& between) {
  const Forecaster& forecaster = stream.forecaster();
  const std::array expected = {stream.State(), AtOnce(forecaster, forecaster.BeginOutline())};
  const std::array saves = {forecaster.BeginSave("room"), forecaster.BeginOutline()};
  std::array progress = {Progress::kMore, Progress::kMore};
  int slices = 0;
  for (; std::ranges::count(progress, Progress::kDone) < 2; ++slices) {
    between(slices);
    for (size_t i = 0; i < 2; ++i) {
      if (progress[i] == Progress::kMore) progress[i] = forecaster.Continue(*saves[i]);
      ASSERT_NE(progress[i], Progress::kLost);
      if (slices % 3 == 0) saves[i]->Gather();
    }
  }
  EXPECT_GT(slices, 5);
  EXPECT_TRUE(stream.State() != expected[0]);
  EXPECT_TRUE(saves[0]->Finish() == expected[0]);
  EXPECT_TRUE(saves[1]->Finish() == expected[1]);
}

TEST(SlicedSaveTest, EventsBetweenTheSlicesChangeNothing) {
  Config cells = BusyConfig();
  cells.classes = {{.name = "cells",
                    .features = {"u", "v"},
                    .kind = FunctionClass::Kind::kLipschitzConvex,
                    .pieces = 6}};
  Config first = BusyConfig();
  first.algorithm = 1;
  Config trees = BusyConfig();
  trees.trees = true;
  for (const Config& config : {BusyConfig(), cells, first, trees}) {
    BusyStream stream(config);
    for (const bool slow : {false, true, true}) {
      stream.Run(300);
      stream.slow = slow;
      ExpectTheFirstMoment(stream, [&](int /*slice*/) { stream.Run(3); });
    }
  }
}

TEST(SlicedSaveTest, NorDoesDroppingOrAddingParts) {
  const std::vector<std::function<void(Forecaster&)>> changes = {
      &Forecaster::Forget, &Forecaster::DropEarlyAnchor, [](Forecaster& forecaster) {
        Config wider = forecaster.config();
        wider.attributes.emplace_back("d");
        wider.bands.push_back({"u", {0.5}});
        ASSERT_TRUE(forecaster.Extend(wider).ok());
      }};
  for (const auto& change : changes) {
    BusyStream stream(BusyConfig());
    stream.slow = true;
    stream.Run(300);
    ASSERT_TRUE(stream.forecaster().has_early_anchor());
    ExpectTheFirstMoment(stream, [&](int slice) {
      if (slice == 3) change(stream.forecaster());
      stream.Run(2);
    });
  }
}

TEST(SlicedSaveTest, AnotherForecasterCannotContinueIt) {
  const auto save = TestStream(BusyConfig()).forecaster().BeginSave();
  EXPECT_EQ(TestStream(BusyConfig()).forecaster().Continue(*save), Progress::kLost);
}

std::vector<double> FiguresOf(const Measured& measured) {
  std::vector<double> all(measured.unanswered.begin(), measured.unanswered.end());
  for (const Measures* measures : {&measured.measures, &measured.mature}) {
    for (const Source source : {kCalibrated, kScore}) {
      for (const Window window : {kLifetime, kRecent}) {
        const StreamFigures stream = measures->OfStream(source, window).value();
        all.insert(all.end(), {stream.error, stream.log_loss, stream.max_sigmas.value_or(-1),
                               stream.auc.value_or(-1)});
        for (const auto& point : stream.reliability) all.push_back(point.mean_outcome);
        for (uint32_t group = 0; group < measures->group_count(); ++group) {
          const auto one = measures->OfGroup(group, source, window).value_or(GroupFigures());
          all.insert(all.end(), {one.weight, one.error, one.sigmas, one.net_sigmas.value_or(-1),
                                 measures->DetectableError(group, source, window, 0.01)});
        }
      }
      for (const Period& period : measures->History()) {
        all.push_back(period.recent_error[source].value_or(-1));
      }
    }
  }
  return all;
}

TEST(OutlineTest, GivesTheForecastersFiguresToTheBit) {
  BusyStream stream(BusyConfig());
  const Forecaster& forecaster = stream.forecaster();
  for (const bool slow : {false, false, true}) {
    stream.slow = slow;
    stream.Run(450);
    const Outline outline(forecaster.config(), AtOnce(forecaster, forecaster.BeginOutline()));
    const Measured measured = outline.measured();
    EXPECT_EQ(FiguresOf(measured), FiguresOf(forecaster));
    EXPECT_EQ(&measured.mature != &measured.measures, slow);
    const uint32_t last = stream.groups().size() - 1;
    EXPECT_EQ(measured.groups.Name(last), stream.groups().Name(last));
  }
}

TEST(DeferredMeasuresTest, AreSmallAtFirstAndAlwaysTheSameAsTables) {
  const Grid grid(DefaultGrid());
  DeferredMeasures deferred(&grid, 5);
  Measures tables(&grid, 5);
  const auto saved = [](const auto& measures) {
    std::string bytes;
    ByteWriter writer(&bytes);
    measures.Save(writer);
    return bytes;
  };
  Dice dice(1);
  for (int i = 0; i <= 6'000; ++i) {
    if (tables.group_count() < 300) {
      deferred.AddGroup();
      tables.AddGroup();
    }
    std::vector<ActiveGroup> groups = {{0}};
    if (i > 0) groups.push_back({static_cast<uint32_t>(1 + dice.Below(tables.group_count() - 1))});
    const uint32_t bucket = dice.Below(grid.size());
    const auto score = dice.Below(5) > 0 ? std::optional(dice.Uniform()) : std::nullopt;
    const double outcome = dice.Below(5) / 4.0;
    const double weight = 1 + dice.Below(2);
    deferred.Add(groups, bucket, grid[bucket], score, outcome, weight);
    tables.Add(groups, bucket, grid[bucket], score, outcome, weight);
    if (i % 1'000 != 0) continue;
    ASSERT_TRUE(saved(deferred) == saved(tables)) << i;
    DeferredMeasures copy(&grid, 5);
    while (copy.group_count() < deferred.group_count()) copy.AddGroup();
    copy.CopyFrom(deferred);
    ASSERT_TRUE(saved(copy) == saved(tables)) << i;
    if (i == 1'000) {
      EXPECT_LT(deferred.MemoryBytes(), tables.MemoryBytes() / 4);
    }
  }
  EXPECT_EQ(deferred.MemoryBytes(), tables.MemoryBytes());
}

}  // namespace
}  // namespace calibrant::core
