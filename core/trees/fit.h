// Fits trees to a sample. This is slow, so a forecaster only asks for it:
//
//   if (const auto request = forecaster->trees()->request()) {
//     auto fit = Fit(*request, NewBooster, [] { return false; });  // On any thread.
//     forecaster->AdoptFit(fit.value_or(""));
//   }
//
// The result depends on the request and the library alone.

#ifndef CALIBRANT_CORE_TREES_FIT_H_
#define CALIBRANT_CORE_TREES_FIT_H_

#include <cstdint>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/bytes.h"
#include "core/trees/booster.h"
#include "core/trees/forest.h"
#include "core/trees/tree_sample.h"

namespace calibrant::core {

struct FitRequest {
  TreeChunks chunks;                       // Oldest first.
  std::shared_ptr<const Forest> previous;  // The trees in use, if there are any.
  uint32_t seed = 0;
};

struct FitResult {
  // A varint `outdates_previous`, then the Forest.
  void Save(ByteWriter& writer) const;
  static FitResult Load(ByteReader& reader);

  bool outdates_previous = false;  // It does clearly better on the newest rows.
  Forest forest;
};

// Gives a saved FitResult. `abandoned` is asked after each tree, and ends the fit with an error.
absl::StatusOr<std::string> Fit(const FitRequest& request, const BoosterFactory& new_booster,
                                absl::FunctionRef<bool()> abandoned);

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_FIT_H_
