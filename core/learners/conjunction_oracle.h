// The paper's offline oracle, for the class of conjunctions of up to some number of literals.

#ifndef CALIBRANT_CORE_LEARNERS_CONJUNCTION_ORACLE_H_
#define CALIBRANT_CORE_LEARNERS_CONJUNCTION_ORACLE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/base/context.h"

namespace calibrant::core {

// Here an attribute's values are numbered from 0, without gaps.
struct ConjunctionClass {
  std::vector<uint32_t> value_counts;  // By attribute.
  uint32_t depth = 0;
};

// The literals that are true of a context. For an event that is one value of each attribute. A
// separator's contexts have no `values`: every literal is true of them, but for the `exception`.
struct OracleContext {
  std::span<const uint32_t> values = {};
  std::optional<Literal> exception = {};

  bool Satisfies(const Conjunction& conjunction) const;
};

// The context with every literal true, and one for each literal with only that one false. Any two
// conjunctions differ on one of them.
std::vector<OracleContext> Separator(const ConjunctionClass& conjunctions);

// One term of the objective.
struct OracleTerm {
  OracleContext context;
  std::span<const double> reward;  // f, by bucket.
  double coefficient = 1;          // Kappa.
};

// An action (h, theta).
struct Leader {
  Conjunction conjunction;
  std::vector<int8_t> signs;  // Theta: 1 or -1, by bucket.
};

// The sum over the terms of kappa * h(x) * <theta, f>.
double Objective(std::span<const OracleTerm> terms, const Leader& leader);

class OfflineOracle {
 public:
  virtual ~OfflineOracle() = default;

  // An action whose Objective is within `tolerance` of the largest. There is at least one term.
  virtual Leader Maximize(std::span<const OracleTerm> terms, double tolerance) const = 0;
};

// Tries every conjunction on every term.
std::unique_ptr<OfflineOracle> MakeEnumerationOracle(ConjunctionClass conjunctions);

// Searches depth first, and leaves out the refinements that cannot beat the best so far. Its memory
// is that of the terms, whatever the size of the class.
std::unique_ptr<OfflineOracle> MakeBranchAndBoundOracle(ConjunctionClass conjunctions);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_LEARNERS_CONJUNCTION_ORACLE_H_
