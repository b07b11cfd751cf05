// Space on a store's volume that is set aside for when the rest is gone, because deleting takes
// room before it gives any back. It is held by a file with no name, so it is in no listing or copy
// of the directory, and is free again when the process ends. Every method is thread-safe.

#ifndef CALIBRANT_SERVER_STORAGE_RESERVE_H_
#define CALIBRANT_SERVER_STORAGE_RESERVE_H_

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>

namespace calibrant::server {

class Reserve {
 public:
  // It grows with what is stored, up to `most_bytes`. Until it has seen room for twice that, it
  // takes only a part of the room. Where a file system cannot set space aside, it holds none, and
  // still says when less than that is free.
  Reserve(std::string directory, uint64_t most_bytes);
  ~Reserve();

  Reserve(const Reserve&) = delete;
  Reserve& operator=(const Reserve&) = delete;

  // At a start, which it never hinders: it makes do with the room that there is.
  void Begin(uint64_t stored_bytes);
  // If it is smaller than it should be, and there is more room now, the next Follow takes more.
  void LookForRoom();

  // Each holds what so many stored bytes need, or gives up all and is false. Take also wants room
  // to go on for a while. Follow is cheap unless the store's size has changed by much.
  bool Take(uint64_t stored_bytes);
  bool Follow(uint64_t stored_bytes);

  void Release();
  bool in_use() const { return most_bytes_ > 0; }

 private:
  uint64_t Needed(uint64_t stored_bytes) const;
  uint64_t Room() const;  // What is free or held. Needs `mutex_`.
  bool Hold(uint64_t stored_bytes, uint64_t steps_left_free);
  // False only for lack of room. Needs `mutex_`.
  bool Resize(uint64_t bytes);

  const std::string directory_;
  std::atomic<uint64_t> most_bytes_;
  int descriptor_ = -1;

  std::mutex mutex_;
  uint64_t held_ = 0;
  uint64_t most_room_ = 0;
  bool warned_ = false;
  bool too_small_ = false;
  // Follow has nothing to do for sizes from the first and before the second.
  std::atomic<uint64_t> good_from_ = 0;
  std::atomic<uint64_t> good_until_ = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_RESERVE_H_
