// The paper's oracle-efficient learner: generalised follow-the-perturbed-leader (FTPL) over a class
// of conjunctions that is never listed. It plays the mean of its latest leaders.

#ifndef CALIBRANT_CORE_LEARNERS_FTPL_LEARNER_H_
#define CALIBRANT_CORE_LEARNERS_FTPL_LEARNER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/config.h"
#include "core/groups/vocabulary.h"
#include "core/learners/conjunction_oracle.h"
#include "core/learners/learner.h"

namespace calibrant::core {

class FtplLearner final : public Learner {
 public:
  // `config` is valid, has `ftpl`, and has been declared in `vocabulary`.
  FtplLearner(const Config& config, const Vocabulary& vocabulary);

  void AddGroup(bool /*joins_previous*/) override {}
  void Upgrade(uint32_t algorithm) override { algorithm_ = algorithm; }
  bool Accepts(const Context& context) const override;
  Pair Tilt(const Context& context, uint32_t low) const override;
  void Learn(const Context& context, const Reward& reward) override;

  // Varints: the outcomes, and a count of contexts. For each: varint values (unless the contexts
  // are listed in the configuration), outcomes and last outcome, then a double for each bucket.
  // Then for each leader so far: a varint count of literals, each a varint attribute and value,
  // and a signed byte for each bucket.
  void Save(ByteWriter& writer) const override;
  void Load(ByteReader& reader) override;

  size_t MemoryBytes() const override;

 private:
  // What is remembered of one distinct context.
  struct Memory {
    std::vector<uint32_t> values;
    std::vector<double> reward;  // The sum of f.
    uint64_t outcomes = 0;
    uint64_t last_outcome = 0;
  };

  // The leaders that share a conjunction. Most do, so Tilt reads these instead.
  struct Tally {
    Conjunction conjunction;
    std::vector<int16_t> signs;  // Their sum, by bucket.
    int leaders = 0;
  };

  // Leaves the context in values_, numbered as the oracle wants it. False if it cannot be.
  bool Renumber(const Context& context) const;
  // Of the context in values_. At the bound, the context seen longest ago makes way for it.
  Memory& Remember();
  double NoiseAmplitude(double remembered) const;
  void ReplaceOldestLeader();
  // Adds a leader to its tally if `change` is 1, and takes it out if that is -1.
  void Count(const Leader& leader, int change);
  void LoadLeader(ByteReader& reader, Leader& leader) const;

  uint32_t algorithm_;
  bool transductive_;
  double tolerance_;
  uint32_t interval_;
  uint32_t most_leaders_;
  size_t most_contexts_;
  uint64_t seed_;
  uint32_t buckets_;
  ConjunctionClass class_;
  std::unique_ptr<OfflineOracle> oracle_;
  std::vector<OracleContext> separator_;
  // By attribute: its id in the vocabulary, and the oracle's number for each of its value ids.
  std::vector<uint32_t> attributes_;
  std::vector<std::vector<uint32_t>> numbers_;

  uint64_t outcomes_ = 0;
  std::vector<Memory> memories_;
  absl::flat_hash_map<std::vector<uint32_t>, size_t> places_;  // In memories_.
  std::vector<Leader> leaders_;                                // A ring.
  std::vector<Tally> tallies_;

  // Working space.
  mutable std::vector<uint32_t> values_;
  std::vector<double> noise_;
  std::vector<OracleTerm> terms_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_FTPL_LEARNER_H_
