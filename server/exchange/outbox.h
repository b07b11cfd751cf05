// Calls or answers that wait to be written, as serialised messages that any receiver takes. Not
// thread-safe.

#ifndef CALIBRANT_SERVER_EXCHANGE_OUTBOX_H_
#define CALIBRANT_SERVER_EXCHANGE_OUTBOX_H_

#include <google/protobuf/message_lite.h>

#include <cstddef>
#include <deque>
#include <string>

namespace calibrant::server {

class Outbox {
 public:
  // An ExchangeCall or an ExchangeAnswer.
  void Add(const google::protobuf::MessageLite& item);
  // The oldest ExchangeRequest or ExchangeResponse.
  std::string Take();

  bool empty() const { return items_ == 0; }
  size_t items() const { return items_; }
  size_t bytes() const { return bytes_; }

 private:
  struct Message {
    std::string bytes;
    size_t items = 0;
  };

  std::deque<Message> messages_;
  size_t items_ = 0;
  size_t bytes_ = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_EXCHANGE_OUTBOX_H_
