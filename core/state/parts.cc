#include "core/state/parts.h"

#include <bit>
#include <utility>

#include "core/base/prefetch.h"
#include "core/base/random.h"
#include "core/learners/finite_learner.h"
#include "core/learners/ftpl_learner.h"
#include "core/measures/discovery.h"

namespace calibrant::core {
namespace {

constexpr uint64_t kStateLayout = 2;
constexpr uint64_t kComparisonAndLayout1 = 3;

// After so many outcomes that waited for nothing, a stream is taken to be prompt again.
constexpr uint64_t kPromptRun = 65'536;
// Long before that, its outcomes are fresh enough to chase.
constexpr uint64_t kPatientRun = 256;

std::unique_ptr<Learner> MakeLearner(const Config& config, const Vocabulary& vocabulary) {
  if (config.ftpl) return std::make_unique<FtplLearner>(config, vocabulary);
  return std::make_unique<FiniteLearner>(config.grid.size(), config.algorithm);
}

}  // namespace

Forecaster::Parts::Parts(const Config& settings, const GroupLimits& group_limits,
                         Groups known_groups)
    : config(settings),
      config_bytes(ConfigBytes(config)),
      limits(group_limits),
      grid(config.grid),
      groups(std::move(known_groups)),
      reduction(&grid, MakeLearner(config, groups.vocabulary()), config.anchor, config.algorithm),
      anchor(config.algorithm),
      measures(&grid, config.recent_half_life),
      sample(config.audit_sample_size) {
  WidenSample();
  TrackNewGroups();
  SetUpTrees();
}

void Forecaster::Parts::RecordPrediction(uint64_t max_groups) {
  groups.vocabulary().Remember(ticket);
  if (groups.Find(groups.size(), &ticket.context) > 0) {
    groups.Grow(ticket.context, max_groups, predictions);
    if (TrackNewGroups()) groups.Find(groups.size(), &ticket.context);
  }
  ticket.number = ++predictions;
  ticket.group_count = groups.size();
  if (ticket.algorithm >= 2 && ticket.score && grid.IsFarOutside(*ticket.score)) {
    ++scores_outside_grid;
  }
  if (trees) trees->NotePrediction();
  if (groups.ChooseBands(ticket.context, predictions)) TrackNewGroups();
}

void Forecaster::Parts::WidenSample() {
  const Vocabulary& vocabulary = groups.vocabulary();
  sample.Widen(vocabulary.attribute_names().size(),
               config.algorithm >= 2 ? vocabulary.feature_names().size() : 0);
}

bool Forecaster::Parts::TrackNewGroups() {
  const uint32_t tracked = measures.group_count();
  for (uint32_t group = tracked; group < groups.size(); ++group) {
    reduction.learner().AddGroup(groups.JoinsPrevious(group));
    measures.AddGroup();
    unanswered.push_back(0);
    const bool broad =
        group > 0 && !groups.IsJoint(group) && groups.kind(group) <= GroupKind::kRule;
    marks.push_back(broad ? std::exchange(next_mark, std::rotl(next_mark, 1)) : 0);
    if (mature) mature->AddGroup();
    if (early) early->anchor().AddGroup(groups.IsJoint(group));
    if (tree_anchor) tree_anchor->anchor().AddGroup(groups.IsJoint(group));
    if (config.anchor) anchor.AddGroup(groups.IsJoint(group));
  }
  return groups.size() > tracked;
}

bool Forecaster::Parts::PrefetchLearned(bool to_learn) {
  if (groups.size() < kLeastGroupsToPrefetch) return false;
  if (config.anchor) anchor.Prefetch(ticket.context.groups, to_learn);
  reduction.learner().Prefetch(ticket.context);
  return true;
}

Forecaster::Parts::Forecasts Forecaster::Parts::Forecast() {
  const Context& context = ticket.context;
  ticket.memo.reset();
  ticket.early_memo.reset();
  ticket.tree_memo.reset();
  double plain = ticket.score.value_or(0.5);
  if (config.anchor) {
    const Anchor::Forecast forecast = anchor.Predict(context.groups, ticket.score);
    plain = forecast.probability;
    ticket.memo = forecast.memo;
  }
  Forecasts all = {plain, plain, plain};
  if (early) {
    all.with_trees = all.with_early = early->Predict(context.groups, ticket.score, plain,
                                                     evidence(), &ticket.early_memo.emplace());
  }
  if (trees && tree_anchor) {
    if (const std::optional<double> fitted = trees->Predict(context, ticket.score)) {
      all.with_trees = tree_anchor->Predict(context.groups, {*fitted, plain, all.with_early},
                                            &ticket.tree_memo.emplace());
    }
  }
  return all;
}

Prediction Forecaster::Parts::Choose(double forecast) {
  if (!backlog.empty()) forecast = backlog.Shift(forecast, ticket.context.groups, measures.Get());
  ticket.choice = reduction.Choose(ticket.context, forecast, ticket.number, ticket.group_count);
  Random random(config.seed, Random::kPrediction, ticket.number);
  ticket.drew_upper = random.Uniform() < ticket.choice.split.upper;
  return {grid[ticket.drawn_bucket()], grid.Mean(ticket.choice.split)};
}

void Forecaster::Parts::NoteIssued(std::string_view bytes) {
  issued.clear();
  // The copy pays only if outcomes come at once, as the one before did.
  if (last_taken + 1 != ticket.number) return;
  // Whatever Decode might refuse is left to it. With FTPL, Check also overwrites `ticket`.
  const double score = ticket.score.value_or(0);
  if (score >= 0 && score <= 1 && ticket.new_values.empty() && !config.ftpl) issued = bytes;
}

void Forecaster::Parts::Take(double outcome, double weight, Steps steps) {
  KeepApart(steps);
  const Context& context = ticket.context;
  const uint32_t bucket = ticket.drawn_bucket();
  last_taken = ticket.number;
  if (steps.count && groups.size() >= kLeastGroupsToPrefetch) measures.Prefetch(context.groups);

  BeforeChangingGroups();
  if (steps.early && early && ticket.memo) {
    early->Learn(context.groups, ticket.early_memo ? ticket.early_memo->anchor : *ticket.memo,
                 outcome, reduction.PeekWeight(weight), predictions - ticket.number, steps.guess);
  }
  if (steps.learn) Learn(outcome, weight);
  const double mean = grid.Mean(ticket.choice.split);
  if (steps.count) measures.Add(context.groups, bucket, mean, ticket.score, outcome, weight);
  if (steps.mature && mature) {
    mature->Add(context.groups, bucket, mean, ticket.score, outcome, weight);
  }
  if (steps.learn && CanDiscover(config, groups) &&
      reduction.outcomes() % config.discovery->interval == 0) {
    Discover(config, grid, groups, sample,
             [this](const Region& found, double error) { TrackDiscovered(found, error); });
  }
}

void Forecaster::Parts::TrackDiscovered(const Region& region, double error) {
  groups.AddDiscovered(region, predictions);
  TrackNewGroups();
  if (config.anchor) anchor.Preset(groups.size() - 1, error);
  if (early) early->anchor().Preset(groups.size() - 1, error);
  if (tree_anchor) tree_anchor->anchor().Preset(groups.size() - 1, error);
}

void Forecaster::Parts::KeepApart(Steps steps) {
  if (steps.count && steps.early && steps.learn && steps.mature) {
    if ((!mature && !early) || ++whole_steps < kPromptRun) return;
    BeforeDroppingTables();
    mature.reset();
    early.reset();
  }
  whole_steps = 0;
  if (steps.count && !steps.mature && !mature) AddEmptyMatureMeasures().CopyFrom(measures);
  if (steps.early && !steps.learn && !early && config.anchor && config.algorithm >= 2) {
    early.emplace(anchor);
  }
}

DeferredMeasures& Forecaster::Parts::AddEmptyMatureMeasures() {
  DeferredMeasures& added = mature.emplace(&grid, config.recent_half_life);
  for (uint32_t group = 0; group < groups.size(); ++group) added.AddGroup();
  return added;
}

void Forecaster::Parts::Learn(double outcome, double weight) {
  const Context& context = ticket.context;
  const bool prefetching = PrefetchLearned(/*to_learn=*/true);
  const double relative_weight =
      reduction.Learn(context, ticket.choice, outcome, weight, predictions - ticket.number);
  if (prefetching) measures.PrefetchCells(context.groups, ticket.drawn_bucket(), ticket.score);
  TeachForecasts(outcome, relative_weight);
  sample.Add(context.values,
             {static_cast<float>(outcome), static_cast<float>(weight),
              static_cast<uint16_t>(ticket.drawn_bucket()),
              groups.InLaterDiscovery(ticket.group_count, context)},
             context.known_features());
}

void Forecaster::Parts::TeachForecasts(double outcome, double relative_weight) {
  const Context& context = ticket.context;
  const bool patient = early && whole_steps < kPatientRun;
  if (ticket.memo) {
    anchor.Learn(context.groups, *ticket.memo, outcome, relative_weight, reduction.delay(),
                 patient);
  }
  if (trees) trees->Add(context, ticket.score, outcome, relative_weight);
  if (tree_anchor && ticket.tree_memo) {
    tree_anchor->Learn(context.groups, *ticket.tree_memo, outcome, relative_weight,
                       reduction.delay(), patient);
  }
  if (early && ticket.early_memo) {
    early->Judge(*ticket.early_memo, outcome, relative_weight / anchor.dispersion());
  }
}

void Forecaster::Parts::Forget() {
  BeforeDroppingTables();
  reduction =
      Reduction(&grid, MakeLearner(config, groups.vocabulary()), config.anchor, config.algorithm);
  anchor = NewAnchor();
  for (uint32_t group = 0; group < groups.size(); ++group) {
    reduction.learner().AddGroup(groups.JoinsPrevious(group));
  }
  sample = Sample(config.audit_sample_size);
  WidenSample();
  backlog = {};
  early.reset();
  trees.reset();
  SetUpTrees();
  AddEmptyMatureMeasures();
}

Anchor Forecaster::Parts::NewAnchor() const {
  Anchor fresh(config.algorithm);
  for (uint32_t group = 0; config.anchor && group < groups.size(); ++group) {
    fresh.AddGroup(groups.IsJoint(group));
  }
  return fresh;
}

void Forecaster::Parts::SetUpTrees() {
  if (trees && config.trees) return;
  if (tree_anchor) BeforeDroppingTables();
  trees.reset();
  tree_anchor.reset();
  if (config.trees) trees.emplace(&config);
}

bool Forecaster::Parts::AdoptFit(std::string_view fit) {
  if (!trees || !trees->Adopt(fit)) return false;
  if (fit.empty() || trees->tree_count() == 0) return true;
  if (tree_anchor) {
    tree_anchor->NoteFit();
  } else {
    tree_anchor.emplace(NewAnchor());
  }
  return true;
}

void Forecaster::Parts::SaveUnanswered(ByteWriter& writer) const {
  writer.EachGroup(unanswered.size(),
                   [this](uint32_t group, ByteWriter& out) { out.Varint(unanswered[group]); });
}

void Forecaster::Parts::Save(ByteWriter& writer) const {
  const bool fits_layout1 =
      config.algorithm == 1 && !mature && unanswered[0] == 0 && backlog.empty();
  if (fits_layout1) {
    writer.Varint(kComparisonAndLayout1);
    measures.Get().comparison().Save(writer);
  }
  writer.Varint(fits_layout1 ? 1 : kStateLayout);
  if (!fits_layout1) writer.Varint(config.algorithm);
  writer.Varint(predictions);
  groups.Save(writer);
  reduction.Save(writer);
  fits_layout1 ? measures.Get().SaveErrors(writer) : measures.Save(writer);
  sample.Save(writer);
  if (fits_layout1) {
    if (config.anchor) anchor.Save(writer);
    return;
  }
  if (config.anchor) anchor.SaveAsText(writer);
  writer.Varint(whole_steps);
  writer.Varint(scores_outside_grid);
  SaveUnanswered(writer);
  writer.Varint(mature ? 1 : 0);
  if (mature) mature->Save(writer);
  writer.Varint(early ? 1 : 0);
  if (early) early->Save(writer);
  backlog.Save(writer);
  if (!trees) return;
  trees->Save(writer);
  writer.Varint(tree_anchor ? 1 : 0);
  if (tree_anchor) tree_anchor->Save(writer);
}

std::unique_ptr<Forecaster::Parts> Forecaster::Parts::Load(Config config, const GroupLimits& limits,
                                                           std::string_view state) {
  ByteReader reader(state);
  uint64_t layout = reader.VarintUpTo(kComparisonAndLayout1);
  Comparison comparison;
  if (layout == kComparisonAndLayout1) {
    comparison.Load(reader);
    layout = reader.VarintUpTo(1);
  }
  config.algorithm = layout == 1 ? 1 : reader.VarintUpTo(kAlgorithmVersion);
  reader.Require(layout > 0 && config.algorithm >= (config.trees ? 2 : 1));
  const uint64_t predictions = reader.VarintUpTo(INT64_MAX / 2);
  Groups groups;
  groups.Load(reader, config);
  if (!reader.ok()) return nullptr;

  auto parts = std::make_unique<Parts>(config, limits, std::move(groups));
  Parts& p = *parts;
  p.predictions = predictions;
  p.reduction.Load(reader);
  Measures& measures = p.measures.Get();
  measures.comparison() = std::move(comparison);
  layout == 1 ? measures.LoadErrors(reader) : measures.Load(reader);
  p.sample.Load(reader, p.groups.vocabulary(), p.grid.size());
  if (config.anchor) {
    absl::StatusOr<Anchor> anchor =
        Anchor::Load(layout == 1 ? reader.Rest() : reader.Text(), config.algorithm);
    if (!anchor.ok() || anchor->group_count() != p.groups.size()) return nullptr;
    p.anchor = *std::move(anchor);
  }
  if (layout > 1) {
    p.whole_steps = reader.VarintUpTo(INT64_MAX);
    p.scores_outside_grid = reader.VarintUpTo(predictions);
    for (uint64_t& count : p.unanswered) count = reader.VarintUpTo(INT64_MAX);
    if (reader.VarintUpTo(1) != 0) p.AddEmptyMatureMeasures().Get().Load(reader);
    if (reader.VarintUpTo(1) != 0) {
      p.early = EarlyAnchor::Load(reader, config.algorithm);
      reader.Require(config.anchor && p.early->anchor().group_count() == p.groups.size());
    }
    p.backlog.Load(reader);
  }
  if (p.trees) {
    p.trees->Load(reader);
    if (reader.VarintUpTo(1) != 0) {
      p.tree_anchor = TreeAnchor::Load(reader, config.algorithm);
      reader.Require(p.tree_anchor->anchor().group_count() == p.groups.size());
    }
  }
  return reader.done() ? std::move(parts) : nullptr;
}

}  // namespace calibrant::core
