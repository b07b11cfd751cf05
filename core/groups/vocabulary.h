// The numbers that stand for a stream's attributes, their values and its features.

#ifndef CALIBRANT_CORE_GROUPS_VOCABULARY_H_
#define CALIBRANT_CORE_GROUPS_VOCABULARY_H_

#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/base/bytes.h"
#include "core/base/context.h"
#include "core/config.h"

namespace calibrant::core {

// An event in a vocabulary's numbers.
struct EncodedEvent {
  // A value that this event was the first to have. Its id is in the context.
  struct NewValue {
    uint32_t attribute = 0;
    std::string_view text;
  };

  Context context;
  std::vector<uint32_t> clamped;  // The features that were outside their range.
  std::vector<NewValue> new_values;
};

class Vocabulary {
 public:
  // Numbers the names and values in `config` that have no number yet.
  void Declare(const Config& config);

  // Fills in all of `event` but its groups. Changes nothing.
  void Encode(std::span<const std::string_view> attributes, std::span<const double> features,
              uint64_t max_values, EncodedEvent* event) const;

  // Whether Encode could have given `event`: now if it is `fresh`, or else earlier.
  bool Accepts(const EncodedEvent& event, bool fresh) const;

  // Takes in the new values of a fresh event, and counts what was clamped or over the limit.
  void Remember(const EncodedEvent& event);

  const std::vector<std::string>& attribute_names() const { return attribute_names_; }
  const std::vector<std::string>& feature_names() const { return feature_names_; }

  // Of a declared name.
  uint32_t AttributeId(std::string_view name) const;
  uint32_t FeatureId(std::string_view name) const;

  // kUnknownValue for a text that has no number.
  uint32_t ValueId(uint32_t attribute, std::string_view text) const;
  // One more than the attribute's last value id.
  uint32_t ValueCount(uint32_t attribute) const { return attributes_[attribute].texts.size(); }
  // Empty for the missing and the other value.
  const std::string& ValueText(const Literal& literal) const;

  // Such as `country=DE & device=(missing)`. No two conjunctions have the same.
  std::string Name(const Conjunction& conjunction) const;
  // Such as `amount ≥ 212 & 18 ≤ age < 30 & income is missing & country=BR`. Likewise unique.
  std::string Name(const Region& region) const;

  // A feature with a declared range, mapped to [0, 1]. NaN stays NaN.
  double ToUnit(uint32_t feature, double value) const;

  // Counts of events.
  uint64_t overflowed(uint32_t attribute) const { return attributes_[attribute].overflowed; }
  uint64_t clamped(uint32_t feature) const { return features_[feature].clamped; }

  // A varint count of attributes, each its name, a varint `overflowed`, and a varint count of
  // values with their texts. Then a varint count of features, each its name and a varint `clamped`.
  void Save(ByteWriter& writer) const;
  // Into an empty vocabulary.
  void Load(ByteReader& reader, const Config& config);

  size_t MemoryBytes() const { return bytes_; }

 private:
  // Most values are short, and these take no call for them. An empty text never gets this far.
  struct SameText {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)
    bool operator()(std::string_view a, std::string_view b) const;
  };
  struct TextHash {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)
    size_t operator()(std::string_view text) const;
  };

  struct Attribute {
    std::vector<std::string> texts = std::vector<std::string>(kFirstValue);
    absl::flat_hash_map<std::string, uint32_t, TextHash, SameText> ids;
    uint64_t overflowed = 0;
  };

  struct Feature {
    double min = -std::numeric_limits<double>::infinity();
    double max = std::numeric_limits<double>::infinity();
    uint64_t clamped = 0;
  };

  uint32_t AddAttribute(std::string_view name);
  uint32_t AddFeature(std::string_view name);
  // Returns whether the value is new.
  bool AddValue(uint32_t attribute, std::string_view text);

  std::vector<std::string> attribute_names_;
  std::vector<std::string> feature_names_;
  std::vector<Attribute> attributes_;
  std::vector<Feature> features_;
  size_t bytes_ = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_GROUPS_VOCABULARY_H_
