#include "tests/fuzz/mutator.h"

#include <google/protobuf/reflection.h>
#include <google/protobuf/stubs/common.h>
#include <google/protobuf/text_format.h>

#include <cstdlib>
#include <cstring>
#include <limits>
#include <memory>
#include <random>
#include <string>
#include <vector>

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t max_size);

namespace calibrant::fuzz {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using google::protobuf::Reflection;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kEdgeNumbers[] = {
    0,      -0.0,   1,         -1,         0.5,
    2,      1e-6,   1 + 1e-7,  1 - 1e-16,  1e6,
    5e19,   1e-45,  1e154,     1.7e308,    -1.7e308,
    5e-324, 1e-300, kInfinity, -kInfinity, std::numeric_limits<double>::quiet_NaN()};

// Changes one field somewhere in a message.
class Mutator {
 public:
  Mutator(Message* root, std::minstd_rand& random) : random_(random) { Collect(root); }

  void Run() {
    Message* message = messages_[Below(messages_.size())];
    // A long list of numbers, such as a grid, deserves no more attention than any other field.
    if (const int fields = message->GetDescriptor()->field_count(); fields > 0) {
      Change(message, message->GetDescriptor()->field(Below(fields)));
    }
  }

 private:
  int Below(size_t bound) { return static_cast<int>(random_() % bound); }

  void Collect(Message* message) {
    messages_.push_back(message);
    const Reflection* reflection = message->GetReflection();
    std::vector<const FieldDescriptor*> fields;
    reflection->ListFields(*message, &fields);
    for (const FieldDescriptor* field : fields) {
      const bool list = field->is_repeated();
      for (int i = 0; i < (list ? reflection->FieldSize(*message, field) : 1); ++i) {
        if (field->type() == FieldDescriptor::TYPE_MESSAGE) {
          Collect(list ? reflection->MutableRepeatedMessage(message, field, i)
                       : reflection->MutableMessage(message, field));
        } else if (field->type() == FieldDescriptor::TYPE_STRING) {
          words_.push_back(list ? reflection->GetRepeatedString(*message, field, i)
                                : reflection->GetString(*message, field));
        }
      }
    }
  }

  void Change(Message* message, const FieldDescriptor* field) {
    const Reflection* reflection = message->GetReflection();
    const int size = field->is_repeated() ? reflection->FieldSize(*message, field) : 0;
    if (size > 0 && Below(3) == 0) {
      reflection->SwapElements(message, field, Below(size), size - 1);
      if (Below(2) == 0) reflection->RemoveLast(message, field);
      return;
    }
    if (!field->is_repeated() && Below(8) == 0) return reflection->ClearField(message, field);

    switch (field->cpp_type()) {
#define CALIBRANT_FUZZ_CASE(TYPE, Name, Value)                                               \
  case FieldDescriptor::CPPTYPE_##TYPE:                                                      \
    return ChangeValue<Value>(message, field, [&](const auto& change) {                      \
      reflection->Set##Name(message, field, change(reflection->Get##Name(*message, field))); \
    })
      CALIBRANT_FUZZ_CASE(INT32, Int32, int32_t);
      CALIBRANT_FUZZ_CASE(INT64, Int64, int64_t);
      CALIBRANT_FUZZ_CASE(UINT32, UInt32, uint32_t);
      CALIBRANT_FUZZ_CASE(UINT64, UInt64, uint64_t);
      CALIBRANT_FUZZ_CASE(DOUBLE, Double, double);
      CALIBRANT_FUZZ_CASE(FLOAT, Float, float);
      CALIBRANT_FUZZ_CASE(BOOL, Bool, bool);
      CALIBRANT_FUZZ_CASE(ENUM, EnumValue, int32_t);
      CALIBRANT_FUZZ_CASE(STRING, String, std::string);
#undef CALIBRANT_FUZZ_CASE
      case FieldDescriptor::CPPTYPE_MESSAGE:
        return AddMessage(message, field, size);
    }
  }

  template <typename T>
  void ChangeValue(Message* message, const FieldDescriptor* field, const auto& change_single) {
    const auto change = [&](T value) -> T { return Changed(std::move(value), field); };
    if (!field->is_repeated()) return change_single(change);
    auto list = message->GetReflection()->GetMutableRepeatedFieldRef<T>(message, field);
    const int index = Below(list.size() + 1);
    index == list.size() ? list.Add(change(T{})) : list.Set(index, change(list.Get(index)));
  }

  void AddMessage(Message* message, const FieldDescriptor* field, int size) {
    const Reflection* reflection = message->GetReflection();
    Message* added = field->is_repeated() ? reflection->AddMessage(message, field)
                                          : reflection->MutableMessage(message, field);
    if (size > 0 && Below(4) > 0) {
      added->CopyFrom(reflection->GetRepeatedMessage(*message, field, Below(size)));
    }
    Mutator inner(added, random_);
    inner.words_ = words_;
    inner.Run();
  }

  bool Changed(bool value, const FieldDescriptor* /*field*/) { return !value; }

  template <typename T>
  T Changed(T value, const FieldDescriptor* /*field*/) {
    const int way = Below(4);
    if (way == 0) {
      LLVMFuzzerMutate(reinterpret_cast<uint8_t*>(&value), sizeof(value), sizeof(value));
      return value;
    }
    if constexpr (std::is_floating_point_v<T>) {
      if (way == 1) return Below(101) / T{100};
      return static_cast<T>(kEdgeNumbers[Below(std::size(kEdgeNumbers))]);
    } else {
      if (way == 1) return static_cast<T>(Below(9));
      const uint64_t base = way == 2 ? value : uint64_t{1} << Below(8 * sizeof(T));
      return static_cast<T>(base + Below(3) - 1);
    }
  }

  std::string Changed(std::string value, const FieldDescriptor* field) {
    const bool text = field->type() == FieldDescriptor::TYPE_STRING;
    // Names matter where they match another in the input.
    if (text && !words_.empty() && Below(3) > 0) return words_[Below(words_.size())];
    // Packed state is more often read to its end if it keeps its length.
    if (!text && value.size() >= sizeof(double) && Below(4) > 0) {
      char* place = &value[Below(value.size() - sizeof(double) + 1)];
      Below(2) == 0 ? ChangeAt<double>(place) : ChangeAt<uint32_t>(place);
      return value;
    }
    const size_t size = value.size();
    value.resize(size + 40);
    value.resize(LLVMFuzzerMutate(reinterpret_cast<uint8_t*>(value.data()), size, value.size()));
    // A request with any other text does not parse, and so never reaches the code under test.
    if (text) value.resize(google::protobuf::internal::UTF8SpnStructurallyValid(value));
    return value;
  }

  template <typename T>
  void ChangeAt(char* place) {
    T number;
    std::memcpy(&number, place, sizeof(number));
    number = Changed(number, nullptr);
    std::memcpy(place, &number, sizeof(number));
  }

  std::minstd_rand& random_;
  std::vector<Message*> messages_;
  std::vector<std::string> words_;
};

// Null if it does not parse.
std::unique_ptr<Message> ParseInput(const uint8_t* data, size_t size) {
  std::unique_ptr<Message> input(InputPrototype().New());
  const std::string text(reinterpret_cast<const char*>(data), size);
  if (!google::protobuf::TextFormat::ParseFromString(text, input.get())) return nullptr;
  return input;
}

}  // namespace
}  // namespace calibrant::fuzz

extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t max_size,
                                          unsigned int seed) {
  const auto input = calibrant::fuzz::ParseInput(data, size);
  if (input == nullptr) return size;
  std::minstd_rand random(seed);
  calibrant::fuzz::Mutator(input.get(), random).Run();
  std::string text;
  google::protobuf::TextFormat::PrintToString(*input, &text);
  if (text.empty() || text.size() > max_size) return size;
  std::memcpy(data, text.data(), text.size());  // NOLINT(bugprone-not-null-terminated-result)
  return text.size();
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const auto input = calibrant::fuzz::ParseInput(data, size);
  // Every input is a seed or was printed above, so this is a seed that has gone out of date.
  if (input == nullptr) std::abort();
  calibrant::fuzz::TestInput(*input);
  return 0;
}
