#include "core/groups/vocabulary.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "absl/hash/hash.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "core/base/display.h"
#include "core/base/utf8.h"

namespace calibrant::core {
namespace {

// What a value costs besides its two copies of the text.
constexpr size_t kValueBytes = 128;

uint32_t PositionOf(const std::vector<std::string>& names, std::string_view name) {
  return std::ranges::find(names, name) - names.begin();
}

constexpr size_t kShortText = 16;

template <typename Word>
std::pair<uint64_t, uint64_t> EndWords(std::string_view text) {
  Word first = 0;
  Word last = 0;
  std::memcpy(&first, &text.front(), sizeof first);
  std::memcpy(&last, &text[text.size() - sizeof last], sizeof last);
  return {first, last};
}

// Two words that, with its size, tell apart any text of 1 to kShortText bytes.
std::pair<uint64_t, uint64_t> ShortWords(std::string_view text) {
  if (text.size() >= 8) return EndWords<uint64_t>(text);
  if (text.size() >= 4) return EndWords<uint32_t>(text);
  return text.size() >= 2 ? EndWords<uint16_t>(text) : EndWords<uint8_t>(text);
}

}  // namespace

bool Vocabulary::SameText::operator()(std::string_view a, std::string_view b) const {
  return a.size() == b.size() && (a.size() <= kShortText ? ShortWords(a) == ShortWords(b) : a == b);
}

size_t Vocabulary::TextHash::operator()(std::string_view text) const {
  if (text.size() > kShortText) return absl::HashOf(text);
  const auto [first, last] = ShortWords(text);
  return absl::HashOf(first, last) + text.size();
}

uint32_t Vocabulary::AttributeId(std::string_view name) const {
  return PositionOf(attribute_names_, name);
}

uint32_t Vocabulary::FeatureId(std::string_view name) const {
  return PositionOf(feature_names_, name);
}

uint32_t Vocabulary::AddAttribute(std::string_view name) {
  const uint32_t id = AttributeId(name);
  if (id == attributes_.size()) {
    attribute_names_.emplace_back(name);
    attributes_.emplace_back();
    bytes_ += sizeof(Attribute) + kValueBytes + name.size();
  }
  return id;
}

uint32_t Vocabulary::AddFeature(std::string_view name) {
  const uint32_t id = FeatureId(name);
  if (id == features_.size()) {
    feature_names_.emplace_back(name);
    features_.emplace_back();
    bytes_ += sizeof(Feature) + sizeof(std::string) + name.size();
  }
  return id;
}

bool Vocabulary::AddValue(uint32_t attribute, std::string_view text) {
  if (ValueId(attribute, text) != kUnknownValue) return false;
  attributes_[attribute].ids.emplace(std::string(text), ValueCount(attribute));
  attributes_[attribute].texts.emplace_back(text);
  bytes_ += kValueBytes + 2 * text.size();
  return true;
}

void Vocabulary::Declare(const Config& config) {
  for (const std::string& name : config.attributes) AddAttribute(name);
  for (const FeatureRange& range : config.features) {
    Feature& feature = features_[AddFeature(range.name)];
    if (!range.has_range()) continue;
    feature.min = range.min;
    feature.max = range.max;
  }
  for (const Bands& bands : config.bands) AddFeature(bands.feature);
  for (const Rule& rule : config.rules) {
    for (const Condition& condition : rule.conditions) {
      if (condition.values.empty()) AddFeature(condition.name);
      for (const std::string& text : condition.values) AddValue(AddAttribute(condition.name), text);
    }
  }
  if (!config.ftpl) return;
  for (size_t i = 0; i < config.attributes.size(); ++i) {
    const uint32_t attribute = AttributeId(config.attributes[i]);
    for (const auto& context : config.ftpl->contexts) AddValue(attribute, context[i]);
    if (config.ftpl->domains.empty()) continue;
    for (const std::string& text : config.ftpl->domains[i]) AddValue(attribute, text);
  }
}

[[gnu::flatten]] uint32_t Vocabulary::ValueId(uint32_t attribute, std::string_view text) const {
  if (text.empty()) return kMissingValue;
  const auto& ids = attributes_[attribute].ids;
  const auto found = ids.find(text);
  return found == ids.end() ? kUnknownValue : found->second;
}

const std::string& Vocabulary::ValueText(const Literal& literal) const {
  return attributes_[literal.attribute].texts[literal.value];
}

[[gnu::flatten]] void Vocabulary::Encode(std::span<const std::string_view> attributes,
                                         std::span<const double> features, uint64_t max_values,
                                         EncodedEvent* event) const {
  Context& context = event->context;
  context.values.resize(attributes_.size());
  event->new_values.clear();
  for (uint32_t i = 0; i < attributes_.size(); ++i) {
    uint32_t id = ValueId(i, attributes[i]);
    if (id == kUnknownValue) {
      id = ValueCount(i) - kFirstValue < max_values ? ValueCount(i) : kOtherValue;
      if (id != kOtherValue) event->new_values.push_back({i, attributes[i]});
    }
    context.values[i] = id;
  }
  context.features.resize(features_.size());
  context.first_unknown_feature = features_.size();
  event->clamped.clear();
  for (uint32_t i = 0; i < features_.size(); ++i) {
    const Feature& feature = features_[i];
    if (features[i] < feature.min || features[i] > feature.max) event->clamped.push_back(i);
    context.features[i] = std::clamp(features[i], feature.min, feature.max);
  }
}

bool Vocabulary::Accepts(const EncodedEvent& event, bool fresh) const {
  const std::vector<uint32_t>& values = event.context.values;
  const size_t features = event.context.features.size();
  if (values.size() > attributes_.size() || features > features_.size()) return false;
  if (fresh && (values.size() < attributes_.size() || features < features_.size())) return false;

  auto added = event.new_values.begin();
  for (uint32_t i = 0; i < values.size(); ++i) {
    const bool is_new = added != event.new_values.end() && added->attribute == i;
    // A report names the value, and clients can parse it only if that is UTF-8.
    if (is_new && !IsUtf8(added->text)) return false;
    if (is_new && ValueId(i, added++->text) != (fresh ? kUnknownValue : values[i])) return false;
    if (is_new && fresh ? values[i] != ValueCount(i) : values[i] >= ValueCount(i)) return false;
  }
  return added == event.new_values.end() &&
         std::ranges::all_of(event.clamped, [=](uint32_t id) { return id < features; });
}

void Vocabulary::Remember(const EncodedEvent& event) {
  for (const auto& [attribute, text] : event.new_values) AddValue(attribute, text);
  for (uint32_t i = 0; i < attributes_.size(); ++i) {
    if (event.context.values[i] == kOtherValue) ++attributes_[i].overflowed;
  }
  for (const uint32_t feature : event.clamped) ++features_[feature].clamped;
}

std::string Vocabulary::Name(const Conjunction& conjunction) const {
  if (conjunction.empty()) return "everyone";
  std::string name;
  for (const Literal& literal : conjunction) {
    const std::string value = literal.value == kMissingValue ? "(missing)"
                              : literal.value == kOtherValue ? "(other)"
                                                             : Display(ValueText(literal));
    absl::StrAppend(&name, name.empty() ? "" : " & ", Display(attribute_names_[literal.attribute]),
                    "=", value);
  }
  return name;
}

std::string Vocabulary::Name(const Region& region) const {
  std::vector<std::string> terms;
  for (const Interval& interval : region.intervals) {
    const std::string feature = Display(feature_names_[interval.feature]);
    if (interval.missing) {
      terms.push_back(absl::StrCat(feature, " is missing"));
    } else if (!interval.has_max()) {
      terms.push_back(absl::StrCat(feature, " ≥ ", Display(interval.min)));
    } else {
      terms.push_back(absl::StrCat(interval.has_min() ? Display(interval.min) + " ≤ " : "", feature,
                                   " < ", Display(interval.max)));
    }
  }
  if (terms.empty() || !region.conjunction.empty()) terms.push_back(Name(region.conjunction));
  return absl::StrJoin(terms, " & ");
}

double Vocabulary::ToUnit(uint32_t feature, double value) const {
  const Feature& range = features_[feature];
  return (std::clamp(value, range.min, range.max) - range.min) / (range.max - range.min);
}

void Vocabulary::Save(ByteWriter& writer) const {
  writer.Varint(attributes_.size());
  for (size_t i = 0; i < attributes_.size(); ++i) {
    writer.Text(attribute_names_[i]);
    writer.Varint(attributes_[i].overflowed);
    const auto texts = std::span(attributes_[i].texts).subspan(kFirstValue);
    writer.Varint(texts.size());
    for (const std::string& text : texts) writer.Text(text);
  }
  writer.Varint(features_.size());
  for (size_t i = 0; i < features_.size(); ++i) {
    writer.Text(feature_names_[i]);
    writer.Varint(features_[i].clamped);
  }
}

void Vocabulary::Load(ByteReader& reader, const Config& config) {
  // The order of the names tells how the stream was extended, so it is not the configuration's.
  Vocabulary declared;
  declared.Declare(config);
  reader.Require(reader.Varint() == declared.attributes_.size());
  for (uint32_t i = 0; i < declared.attributes_.size(); ++i) {
    if (!reader.Require(AddAttribute(reader.Text()) == i)) return;
    attributes_[i].overflowed = reader.Varint();
    for (size_t left = reader.Count(); left > 0; --left) {
      const std::string_view text = reader.Text();
      if (!reader.Require(IsUtf8(text) && AddValue(i, text))) return;
    }
  }
  reader.Require(reader.Varint() == declared.features_.size());
  for (uint32_t i = 0; i < declared.features_.size(); ++i) {
    if (!reader.Require(AddFeature(reader.Text()) == i)) return;
    features_[i].clamped = reader.Varint();
  }
  const size_t loaded_bytes = bytes_;
  Declare(config);
  reader.Require(bytes_ == loaded_bytes);  // Nothing that it declares was lacking.
}

}  // namespace calibrant::core
