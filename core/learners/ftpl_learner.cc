#include "core/learners/ftpl_learner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/random.h"

namespace calibrant::core {

FtplLearner::FtplLearner(const Config& config, const Vocabulary& vocabulary)
    : algorithm_(config.algorithm),
      transductive_(!config.ftpl->contexts.empty()),
      tolerance_(config.ftpl->tolerance),
      interval_(config.ftpl->oracle_interval),
      most_leaders_(config.ftpl->leaders),
      most_contexts_(transductive_ ? config.ftpl->contexts.size() : config.ftpl->max_contexts),
      seed_(config.seed),
      buckets_(config.grid.size()),
      class_{std::vector<uint32_t>(config.attributes.size()), config.ftpl->depth},
      values_(config.attributes.size()) {
  const FtplConfig& ftpl = *config.ftpl;
  for (const std::string& name : config.attributes) {
    attributes_.push_back(vocabulary.AttributeId(name));
    numbers_.emplace_back(vocabulary.ValueCount(attributes_.back()), kUnknownValue);
  }
  const auto number = [&](size_t position, const std::string& text) {
    uint32_t& known = numbers_[position][vocabulary.ValueId(attributes_[position], text)];
    if (known == kUnknownValue) known = class_.value_counts[position]++;
    return known;
  };
  for (size_t i = 0; i < ftpl.domains.size(); ++i) {
    for (const std::string& text : ftpl.domains[i]) number(i, text);
  }
  for (const std::vector<std::string>& context : ftpl.contexts) {
    for (size_t i = 0; i < context.size(); ++i) values_[i] = number(i, context[i]);
    Remember();
  }
  if (!transductive_) separator_ = Separator(class_);
  oracle_ = ftpl.oracle == FtplConfig::Oracle::kEnumeration ? MakeEnumerationOracle(class_)
                                                            : MakeBranchAndBoundOracle(class_);
}

bool FtplLearner::Renumber(const Context& context) const {
  for (size_t i = 0; i < attributes_.size(); ++i) {
    const uint32_t id = context.values[attributes_[i]];
    if (id >= numbers_[i].size() || numbers_[i][id] == kUnknownValue) return false;
    values_[i] = numbers_[i][id];
  }
  return true;
}

bool FtplLearner::Accepts(const Context& context) const {
  return Renumber(context) && (!transductive_ || places_.contains(values_));
}

Pair FtplLearner::Tilt(const Context& context, uint32_t low) const {
  if (leaders_.empty() || !Renumber(context)) return Pair{};
  int lower = 0;
  int upper = 0;
  for (const Tally& tally : tallies_) {
    if (!Satisfies<uint32_t>(values_, tally.conjunction)) continue;
    lower += tally.signs[low];
    upper += tally.signs[low + 1];
  }
  return Pair{1.0 * lower, 1.0 * upper} / static_cast<double>(leaders_.size());
}

FtplLearner::Memory& FtplLearner::Remember() {
  if (const auto known = places_.find(values_); known != places_.end()) {
    return memories_[known->second];
  }
  size_t place = memories_.size();
  if (place < most_contexts_) {
    memories_.emplace_back();
  } else {
    place = std::ranges::min_element(memories_, {}, &Memory::last_outcome) - memories_.begin();
    places_.erase(memories_[place].values);
  }
  places_.emplace(values_, place);
  return memories_[place] = {values_, std::vector<double>(buckets_)};
}

void FtplLearner::Learn(const Context& context, const Reward& reward) {
  if (!Renumber(context)) return;
  Memory& memory = Remember();
  memory.reward[reward.low] += reward.values[0];
  memory.reward[reward.low + 1] += reward.values[1];
  ++memory.outcomes;
  memory.last_outcome = ++outcomes_;
  if (outcomes_ % interval_ == 0) ReplaceOldestLeader();
}

// Noise costs its amplitude in each of the m buckets. Dividing it by m^(1/4) keeps that cost at the
// paper's T^(3/4) on a grid of T^(1/3) steps. Still less noise would disturb a score that is right.
double FtplLearner::NoiseAmplitude(double remembered) const {
  const double amplitude = std::sqrt(remembered + most_leaders_);
  return algorithm_ >= 2 ? amplitude / std::sqrt(std::sqrt(buckets_)) : amplitude;
}

void FtplLearner::ReplaceOldestLeader() {
  // Forgotten outcomes do not count, or the noise would grow to drown those that are left.
  double remembered = 0;
  terms_.clear();
  for (const Memory& memory : memories_) {
    remembered += static_cast<double>(memory.outcomes);
    terms_.push_back({{memory.values}, memory.reward});
  }

  const size_t perturbed = transductive_ ? memories_.size() : separator_.size();
  // Leaders come in pairs with opposite noise, so that little of it is left in their mean.
  const uint64_t earlier_leaders = outcomes_ / interval_ - 1;
  const bool mirrored = algorithm_ >= 2 && earlier_leaders % 2 == 1;
  Random random(seed_, Random::kPerturbation, mirrored ? outcomes_ - interval_ : outcomes_);
  noise_.resize(perturbed * buckets_);
  for (double& entry : noise_) entry = 2 * random.Uniform() - 1;
  const double amplitude = (mirrored ? -1 : 1) * NoiseAmplitude(remembered);
  for (size_t i = 0; i < perturbed; ++i) {
    terms_.push_back({transductive_ ? OracleContext{memories_[i].values} : separator_[i],
                      std::span(noise_).subspan(i * buckets_, buckets_), amplitude});
  }

  const size_t oldest = earlier_leaders % most_leaders_;
  Leader newest = oracle_->Maximize(terms_, tolerance_);
  Count(newest, 1);
  if (oldest == leaders_.size()) {
    leaders_.push_back(std::move(newest));
  } else {
    Count(std::exchange(leaders_[oldest], std::move(newest)), -1);
  }
}

void FtplLearner::Count(const Leader& leader, int change) {
  static_assert(kMaxLeaders < INT16_MAX);
  auto tally = std::ranges::find(tallies_, leader.conjunction, &Tally::conjunction);
  if (tally == tallies_.end()) {
    tally = tallies_.insert(tally, {leader.conjunction, std::vector<int16_t>(buckets_)});
  }
  for (size_t i = 0; i < tally->signs.size(); ++i) tally->signs[i] += change * leader.signs[i];
  tally->leaders += change;
  if (tally->leaders == 0) tallies_.erase(tally);
}

void FtplLearner::Save(ByteWriter& writer) const {
  writer.Varint(outcomes_);
  writer.Varint(memories_.size());
  for (const Memory& memory : memories_) {
    if (!transductive_) {
      for (const uint32_t value : memory.values) writer.Varint(value);
    }
    writer.Varint(memory.outcomes);
    writer.Varint(memory.last_outcome);
    writer.Array(std::span(memory.reward));
  }
  for (const auto& [conjunction, signs] : leaders_) {
    writer.Varint(conjunction.size());
    for (const auto [attribute, value] : conjunction) {
      writer.Varint(attribute);
      writer.Varint(value);
    }
    writer.Array(std::span(signs));
  }
}

void FtplLearner::LoadLeader(ByteReader& reader, Leader& leader) const {
  leader.conjunction.resize(reader.VarintUpTo(class_.depth));
  for (auto& [attribute, value] : leader.conjunction) {
    attribute = reader.VarintUpTo(attributes_.size() - 1);
    value = reader.VarintUpTo(class_.value_counts[attribute] - 1);
  }
  leader.signs.resize(buckets_);
  reader.Array(std::span(leader.signs));
  for (const int8_t sign : leader.signs) reader.Require(sign == 1 || sign == -1);
}

void FtplLearner::Load(ByteReader& reader) {
  outcomes_ = reader.VarintUpTo(INT64_MAX);
  const size_t count = reader.Count(buckets_ * sizeof(double));
  reader.Require(transductive_ ? count == memories_.size() : count <= most_contexts_);
  for (size_t place = 0; place < count && reader.ok(); ++place) {
    if (!transductive_) {
      for (size_t i = 0; i < values_.size(); ++i) {
        values_[i] = reader.VarintUpTo(class_.value_counts[i] - 1);
      }
      Remember();
      if (!reader.Require(memories_.size() == place + 1)) return;
    }
    Memory& memory = memories_[place];
    memory.outcomes = reader.VarintUpTo(outcomes_);
    memory.last_outcome = reader.VarintUpTo(outcomes_);
    for (double& reward : memory.reward) reward = reader.DoubleIn(-1e20, 1e20);
  }
  leaders_.resize(std::min<uint64_t>(outcomes_ / interval_, most_leaders_));
  for (Leader& leader : leaders_) {
    LoadLeader(reader, leader);
    Count(leader, 1);
  }
}

size_t FtplLearner::MemoryBytes() const {
  const size_t context_bytes =
      2 * sizeof(Memory) + 2 * values_.size() * sizeof(uint32_t) + buckets_ * sizeof(double);
  const size_t leader_bytes = sizeof(Leader) + class_.depth * sizeof(Literal) + buckets_;
  const size_t tally_bytes =
      sizeof(Tally) + class_.depth * sizeof(Literal) + buckets_ * sizeof(int16_t);
  return sizeof(*this) + tallies_.size() * tally_bytes + memories_.size() * context_bytes +
         leaders_.size() * leader_bytes + separator_.size() * sizeof(OracleContext) +
         noise_.capacity() * sizeof(double) + terms_.capacity() * sizeof(OracleTerm);
}

}  // namespace calibrant::core
