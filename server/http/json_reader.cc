#include <algorithm>
#include <bitset>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/strings/str_cat.h"
#include "nlohmann/json.hpp"
#include "server/common/refusal.h"
#include "server/http/json.h"
#include "server/http/json_values.h"

namespace calibrant::server {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// Fills a message as the parser goes, and stops it at the first fault.
class MessageFiller final : public nlohmann::json::json_sax_t {
 public:
  explicit MessageFiller(Message* root) : root_(root) {}

  const std::string& fault() const { return fault_; }

  bool null() override {
    // For a field, it is the same as leaving it out.
    return (!open_.empty() && open_.back().kind == Kind::kMessage) || Unexpected("null");
  }

  bool boolean(bool value) override {
    return (TakesOne() && Setter().Flag(value)) || Unexpected(value ? "true" : "false");
  }

  bool number_integer(int64_t value) override {
    // The parser gives the numbers without a minus to number_unsigned.
    return (TakesOne() && Setter().Whole(/*negative=*/true, 0 - static_cast<uint64_t>(value))) ||
           Unexpected(absl::StrCat(value));
  }

  bool number_unsigned(uint64_t value) override {
    return (TakesOne() && Setter().Whole(/*negative=*/false, value)) ||
           Unexpected(absl::StrCat(value));
  }

  bool number_float(double value, const std::string& /*text*/) override {
    return (TakesOne() && Setter().Number(value)) || Unexpected(absl::StrCat(value));
  }

  bool string(std::string& text) override {
    return (TakesOne() && Setter().Text(text)) || Unexpected(Quoted(text));
  }

  bool binary(binary_t& /*bytes*/) override { return Unexpected("binary data"); }

  bool start_object(size_t /*size*/) override {
    if (open_.empty()) return Open({Kind::kMessage, root_});
    const Level& level = open_.back();
    if (level.kind == Kind::kMessage && level.field->is_map()) {
      return Open({Kind::kMap, level.message, level.field});
    }
    if (!TakesOne() || !IsObject(Target())) return Unexpected("an object");
    return Open({Kind::kMessage, Setter().Inner()});
  }

  bool start_array(size_t /*size*/) override {
    if (open_.empty() || TakesOne() || Target().is_map()) return Unexpected("a list");
    return Open({Kind::kList, open_.back().message, open_.back().field});
  }

  bool key(std::string& name) override {
    Level& level = open_.back();
    if (level.kind == Kind::kMap) return BeginEntry(name) && CountPart();
    if (open_.size() == 1 && level.field == nullptr) UnwrapConfig(name);
    level.field = FindField(*level.message->GetDescriptor(), name);
    if (level.field == nullptr) return Fail(NoSuchField(*level.message->GetDescriptor(), name));
    if (level.seen.test(level.field->index())) return Fail("it is given twice");
    level.seen.set(level.field->index());
    return true;
  }

  bool end_object() override {
    if (open_.back().kind == Kind::kMap && !KeysDiffer()) return false;
    if (open_.back().kind == Kind::kMessage && !ChoicesAreSingle()) return false;
    return end_array();
  }

  bool end_array() override {
    open_.pop_back();
    return true;
  }

  bool parse_error(size_t position, const std::string& token,
                   const nlohmann::json::exception& error) override {
    // The library's text goes on to quote what it read, which may be any bytes of any length.
    std::string_view cause = error.what();
    cause = cause.substr(0, cause.find("; last read"));
    const size_t dash = cause.find(" - ");
    cause = dash == std::string_view::npos ? "a number is too large" : cause.substr(dash + 3);
    const bool is_name = token.ends_with('N') || token.ends_with('I');
    fault_ = absl::StrCat("the body is not JSON at byte ", position, ": ", std::string(cause),
                          is_name ? R"(; write "NaN" and "Infinity" in quotes)" : "");
    return false;
  }

 private:
  enum class Kind { kMessage, kList, kMap };

  // An object or a list that has begun.
  struct Level {
    Kind kind;
    Message* message;
    const FieldDescriptor* field = nullptr;  // In a message, that of the last key.
    Message* entry = nullptr;                // In a map, that of the last key.
    std::bitset<128> seen{};                 // In a message, by the fields' indexes.
    std::bitset<128> given{};                // Those of them that were not null.
  };

  bool Open(const Level& level) {
    // No request is nearly so deep, but one of a type that holds itself could be.
    constexpr size_t kDeepest = 32;
    if (open_.size() == kDeepest) return Fail("it is nested too deeply");
    open_.push_back(level);
    return CountPart();
  }

  // Each takes far more time and memory than its few bytes suggest.
  bool CountPart() {
    constexpr size_t kMostParts = 250'000;
    return ++parts_ <= kMostParts || Fail(absl::StrCat("a body has at most ", kMostParts,
                                                       " objects, lists and keys of maps"));
  }

  // The field that the next value belongs to.
  const FieldDescriptor& Target() const {
    const Level& level = open_.back();
    return level.kind == Kind::kMap ? *level.field->message_type()->map_value() : *level.field;
  }

  // Whether a single value comes next, and not a whole list or map.
  bool TakesOne() const {
    return !open_.empty() && (open_.back().kind != Kind::kMessage || !Target().is_repeated());
  }

  FieldSetter Setter() {
    Level& level = open_.back();
    if (level.kind == Kind::kMessage) level.given.set(level.field->index());
    return {level.kind == Kind::kMap ? level.entry : level.message, &Target()};
  }

  void UnwrapConfig(const std::string& first_key) {
    const auto& type = *root_->GetDescriptor();
    if (FindField(type, first_key) != nullptr) return;
    const FieldDescriptor* config = FindField(type, "config");
    if (config != nullptr && FindField(*config->message_type(), first_key) != nullptr) {
      open_.back().message = FieldSetter(root_, config).Inner();
    }
  }

  bool BeginEntry(const std::string& name) {
    Level& level = open_.back();
    level.entry = FieldSetter(level.message, level.field).Inner();
    return FieldSetter(level.entry, level.field->message_type()->map_key()).Text(name) ||
           Fail(absl::StrCat(Quoted(name), " cannot be a key"));
  }

  static std::string_view KeyOf(const Message& entry) {
    // An entry holds its key as a string, so there is nothing to copy.
    return entry.GetReflection()->GetStringReference(entry, entry.GetDescriptor()->map_key(),
                                                     /*scratch=*/nullptr);
  }

  bool KeysDiffer() {
    Level& level = open_.back();
    level.entry = nullptr;
    const auto& reflection = *level.message->GetReflection();
    absl::InlinedVector<std::string_view, 16> keys(
        reflection.FieldSize(*level.message, level.field));
    for (size_t i = 0; i < keys.size(); ++i) {
      keys[i] = KeyOf(reflection.GetRepeatedMessage(*level.message, level.field, i));
    }
    std::ranges::sort(keys);
    const auto* repeat = std::ranges::adjacent_find(keys);
    return repeat == keys.end() || Fail(absl::StrCat(Quoted(*repeat), " is given twice"));
  }

  bool ChoicesAreSingle() {
    Level& level = open_.back();
    level.field = nullptr;
    const auto& type = *level.message->GetDescriptor();
    for (int i = 0; i < type.real_oneof_decl_count(); ++i) {
      const FieldDescriptor* chosen = nullptr;
      for (int j = 0; j < type.oneof_decl(i)->field_count(); ++j) {
        const FieldDescriptor* field = type.oneof_decl(i)->field(j);
        if (!level.given.test(field->index())) continue;
        if (chosen != nullptr) {
          return Fail(
              absl::StrCat("give ", chosen->json_name(), " or ", field->json_name(), ", not both"));
        }
        chosen = field;
      }
    }
    return true;
  }

  bool Unexpected(const std::string& found) {
    std::string expected = "an object";
    if (TakesOne()) {
      expected = ExpectedOf(Target());
    } else if (!open_.empty() && !Target().is_map()) {
      expected = "a list";
    }
    return Fail(absl::StrCat("expected ", expected, ", not ", found));
  }

  bool Fail(const std::string& fault) {
    std::string place;
    for (const Level& level : open_) {
      if (level.kind == Kind::kList) {
        // An object is in its list from its start, and any other value only once it is taken.
        const int size = level.message->GetReflection()->FieldSize(*level.message, level.field);
        absl::StrAppend(&place, "[", &level == &open_.back() ? size : size - 1, "]");
      } else if (level.entry != nullptr) {
        absl::StrAppend(&place, "[", Quoted(KeyOf(*level.entry)), "]");
      } else if (level.kind == Kind::kMessage && level.field != nullptr) {
        absl::StrAppend(&place, place.empty() ? "" : ".", level.field->json_name());
      }
    }
    fault_ = absl::StrCat(place.empty() ? "the body" : place, ": ", fault);
    return false;
  }

  Message* root_;
  absl::InlinedVector<Level, 4> open_;
  size_t parts_ = 0;
  std::string fault_;
};

}  // namespace

absl::Status ReadJson(std::string_view text, Message* message) {
  // The parser would take it for the end of the text.
  if (text.find('\0') != std::string_view::npos) {
    return Refusal(v1::REASON_INVALID_VALUE, "the body is not JSON in UTF-8: it has a zero byte");
  }
  MessageFiller filler(message);
  if (nlohmann::json::sax_parse(text, &filler)) return absl::OkStatus();
  return Refusal(v1::REASON_INVALID_VALUE, filler.fault());
}

}  // namespace calibrant::server
