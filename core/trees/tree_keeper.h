// A stream's trees over time: the sample, when to ask for a fit, and the fit in use.

#ifndef CALIBRANT_CORE_TREES_TREE_KEEPER_H_
#define CALIBRANT_CORE_TREES_TREE_KEEPER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "core/base/bytes.h"
#include "core/base/context.h"
#include "core/config.h"
#include "core/trees/fit.h"
#include "core/trees/forest.h"
#include "core/trees/tree_sample.h"

namespace calibrant::core {

class TreeKeeper {
 public:
  // `config` must outlive this.
  explicit TreeKeeper(const Config* config) : config_(config) {}

  // Offers the sample an outcome that is fit to learn. `weight` is scaled to be near 1.
  void Add(const Context& context, std::optional<double> score, double outcome, double weight);

  // After each prediction. Asks for a fit if enough is new. Asking here, and not as outcomes come,
  // lets a fit have the whole of a burst of them.
  void NotePrediction();

  // The stream has a further attribute or feature, so fits may gain much again.
  void NoteNewInputs();

  // Null unless a fit is asked for. It stays the same object until Adopt.
  const std::shared_ptr<const FitRequest>& request() const { return request_; }
  // How many more predictions should be made before the fit is adopted, where that must be the same
  // on every run. With no request, at least how many.
  uint64_t PredictionsBeforeFit() const;

  // Takes what Fit gave for the request, or nothing if it failed. False, changing nothing, if there
  // is no request or the bytes are damaged.
  bool Adopt(std::string_view fit);

  // The trees' forecast, strictly between 0 and 1. Absent while there are no trees.
  std::optional<double> Predict(const Context& context, std::optional<double> score) const;

  uint64_t fits() const { return fits_; }
  // Null before the first fit.
  const Forest* forest() const { return forest_.get(); }
  size_t tree_count() const { return forest_ ? forest_->tree_count() : 0; }
  size_t sample_size() const { return sample_.size(); }

  // Varints: the counts of fits, of outcomes offered and taken, of new rows and of predictions
  // left, and the slowness. A double mean outcome; the TreeSample; a varint of whether a Forest
  // follows.
  void Save(ByteWriter& writer) const;
  // Into a new object.
  void Load(ByteReader& reader);

  size_t MemoryBytes() const;

 private:
  double ChanceToKeep(double outcome) const;
  bool HasEnoughNews() const;
  void MakeRequest();

  const Config* config_;
  TreeSample sample_;
  std::shared_ptr<const Forest> forest_;
  std::shared_ptr<const FitRequest> request_;  // For the sample's frozen rows.
  uint64_t fits_ = 0;
  uint64_t offered_ = 0;
  uint64_t taken_ = 0;
  uint64_t new_rows_ = 0;          // Since the latest request.
  uint64_t predictions_left_ = 0;  // Before that is due.
  uint32_t slowness_ = 0;          // How many times the rest between fits is doubled.
  double mean_outcome_ = 0;        // Of late.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_TREE_KEEPER_H_
