// The state of a Forecaster, and the steps that its calls are made of. Not for callers.

#ifndef CALIBRANT_CORE_STATE_PARTS_H_
#define CALIBRANT_CORE_STATE_PARTS_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/anchor/anchor.h"
#include "core/anchor/early_anchor.h"
#include "core/base/bytes.h"
#include "core/base/grid.h"
#include "core/base/sliced_save.h"
#include "core/forecaster.h"
#include "core/groups/groups.h"
#include "core/learners/reduction.h"
#include "core/measures/deferred_measures.h"
#include "core/measures/sample.h"
#include "core/state/backlog.h"
#include "core/state/ticket_check.h"
#include "core/trees/tree_anchor.h"
#include "core/trees/tree_keeper.h"

namespace calibrant::core {

struct Forecaster::Parts {
  Parts(const Config& settings, const GroupLimits& group_limits, Groups known_groups);

  // Has the lasting effect of predicting the event in `ticket`, and finds its groups.
  void RecordPrediction(uint64_t max_groups);
  // Returns whether there were any.
  bool TrackNewGroups();
  // Asks for what the ticket's groups have learned. Returns whether that was worth doing.
  bool PrefetchLearned(bool to_learn);
  // Sets `issued`, at the end of a prediction.
  void NoteIssued(std::string_view bytes);
  // Reads `bytes` into `ticket`, if they are fit for this use.
  bool Decode(std::string_view bytes, TicketUse use) {
    issued.clear();
    return ReadIssuedTicket({config, groups, reduction.learner(), predictions}, bytes, use, ticket);
  }

  // The anchor alone, then with each of the parts that add to it.
  struct Forecasts {
    double plain, with_early, with_trees;
  };
  // For the event in `ticket`, whose memos it sets.
  Forecasts Forecast();
  // In inspect.cc. The same for an event that is put in `ticket` and leaves no other trace.
  Forecasts Probe(const Event& event);
  // Sets the choice for the event in `ticket`.
  Prediction Choose(double forecast);

  // Takes the outcome of the event in `ticket`, whose groups have been found.
  void Take(double outcome, double weight, Steps steps);
  // Makes the parts that these steps set apart, or drops them after a long run without any.
  void KeepApart(Steps steps);
  void Learn(double outcome, double weight);
  // The part of Learn that is for the anchors and the trees.
  void TeachForecasts(double outcome, double relative_weight);
  // In parts_correct.cc. The first is of the event in `ticket`, and the second overwrites that.
  void Correct(std::string slim, const Outcome& earlier, const Outcome& later, Steps steps);
  void TeachCorrection();
  void Forget();
  // Makes or drops the trees' parts, as the configuration says.
  void SetUpTrees();
  bool AdoptFit(std::string_view fit);
  // With every group, and nothing learned.
  Anchor NewAnchor() const;
  void TrackDiscovered(const Region& region, double error);
  // Gives the sample every attribute, and from algorithm 2 on every feature.
  void WidenSample();

  EarlyAnchor::Evidence evidence() const { return {reduction.outcomes(), reduction.delay()}; }
  DeferredMeasures& AddEmptyMatureMeasures();

  // In the terms of bytes.h, with each part described in its header:
  //
  //   varints   the layout, which is 2; the algorithm; the count of predictions
  //   then      the Groups, Reduction, Measures and Sample; the Anchor as text, if it is on
  //   varints   `whole_steps`; `scores_outside_grid`; each group's unanswered events; whether there
  //             are mature Measures and whether there is an EarlyAnchor, each followed by it
  //   then      the Backlog; with trees on, the TreeKeeper, and a varint of whether a TreeAnchor
  //   follows
  //
  // Layout 1 is of algorithm 1. It does not name that, has no Comparison in its Measures, and ends
  // with the Anchor as plain bytes. It is still written wherever it can hold the rest of the state,
  // after a varint 3 and the Comparison.
  void Save(ByteWriter& writer) const;
  void SaveUnanswered(ByteWriter& writer) const;
  // In outline.cc.
  void SaveOutline(ByteWriter& writer) const;
  // Null if the state is damaged.
  static std::unique_ptr<Parts> Load(Config config, const GroupLimits& limits,
                                     std::string_view state);

  // In parts_slices.cc.
  std::shared_ptr<SlicedSave> Begin(void (Parts::*save)(ByteWriter&) const, std::string room,
                                    size_t expected_bytes);
  // Must come before any change to what is saved of the groups of the event in `ticket`.
  void BeforeChangingGroups() {
    if (!saves.empty()) [[unlikely]]
      KeepActiveRows();
  }
  void KeepActiveRows();
  // Must come before a part that has groups is dropped or replaced.
  void BeforeDroppingTables();

  Config config;
  size_t config_bytes;
  GroupLimits limits;
  Grid grid;
  Groups groups;
  Reduction reduction;
  Anchor anchor;
  DeferredMeasures measures;
  Sample sample;
  Backlog backlog;
  // A stream whose outcomes are all prompt has neither of these, and pays nothing for them.
  std::optional<DeferredMeasures> mature;
  std::optional<EarlyAnchor> early;
  std::optional<TreeKeeper> trees;
  std::optional<TreeAnchor> tree_anchor;  // From the first fit that has any trees.
  uint64_t whole_steps = 0;          // How many outcomes in a row have taken every step at once.
  std::vector<uint64_t> unanswered;  // By group.
  std::vector<uint64_t> marks;       // By group: its bit of Traits::marks, or 0.
  std::vector<std::shared_ptr<SlicedSave>> saves;  // Those that have rows left to write.
  uint64_t next_mark = 1;
  uint64_t predictions = 0;
  uint64_t scores_outside_grid = 0;
  Ticket ticket;  // Of the call under way. It is kept so that a call allocates nothing.
  // Empty, or its bytes while it is as Predict left it. An outcome that comes straight after its
  // prediction then needs no reading, and no search for its groups. No result depends on these.
  std::string issued;
  uint64_t last_taken = 0;  // The number of the latest ticket to have an outcome.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_STATE_PARTS_H_
