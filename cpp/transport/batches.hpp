// Arithmetic on a batch of regions at once, and the traffic between batches and other layouts.
#pragma once

#include "numerics/loops.hpp"
#include "transport/schedule.hpp"

namespace fastdagar {

FASTDAGAR_INLINE double* numbers(Lanes& lanes) { return reinterpret_cast<double*>(&lanes); }

FASTDAGAR_INLINE void take_root(Lanes& lanes) {
  double* each = numbers(lanes);
  FASTDAGAR_AS_VECTOR
  for (int lane = 0; lane < kBatchSize; ++lane) each[lane] = std::sqrt(each[lane]);
}

// Where a packed triangle or symmetric matrix keeps an entry.
FASTDAGAR_INLINE constexpr int triangle(int size) { return size * (size + 1) / 2; }
FASTDAGAR_INLINE constexpr int entry(int a, int b) {
  return a >= b ? triangle(a) + b : triangle(b) + a;
}

FASTDAGAR_INLINE void transpose([[maybe_unused]] Lanes* block) {
#if defined(__GNUC__)
#if defined(__clang__)
#define FASTDAGAR_PICK __builtin_shufflevector
#else
  typedef std::int64_t Picks __attribute__((vector_size(32)));
#define FASTDAGAR_PICK(a, b, ...) __builtin_shuffle(a, b, Picks{__VA_ARGS__})
#endif
  const Lanes a = FASTDAGAR_PICK(block[0], block[1], 0, 4, 2, 6);
  const Lanes b = FASTDAGAR_PICK(block[0], block[1], 1, 5, 3, 7);
  const Lanes c = FASTDAGAR_PICK(block[2], block[3], 0, 4, 2, 6);
  const Lanes d = FASTDAGAR_PICK(block[2], block[3], 1, 5, 3, 7);
  block[0] = FASTDAGAR_PICK(a, c, 0, 1, 4, 5);
  block[1] = FASTDAGAR_PICK(b, d, 0, 1, 4, 5);
  block[2] = FASTDAGAR_PICK(a, c, 2, 3, 6, 7);
  block[3] = FASTDAGAR_PICK(b, d, 2, 3, 6, 7);
#undef FASTDAGAR_PICK
#endif
}

// Regions talk to their relatives through mailboxes, one per slot, of this many numbers.
FASTDAGAR_INLINE constexpr int mailbox(int size) {
  return (size + kBatchSize - 1) / kBatchSize * kBatchSize;
}

// Puts each region's message, of mailbox(size) numbers, in its mailbox. It spoils `message`.
FASTDAGAR_INLINE void send(int size, Lanes* message, int batch, double* mailboxes) {
  const std::ptrdiff_t width = mailbox(size);
  double* first = mailboxes + batch * kBatchSize * width;
  FASTDAGAR_EACH(k, size, width) message[k] = Lanes{};
  FASTDAGAR_EACH(part, 0, width / kBatchSize) {
    Lanes* block = message + part * kBatchSize;
    transpose(block);
    FASTDAGAR_EACH(lane, 0, kBatchSize) {
      pack<kBatchSize>(first + lane * width + part * kBatchSize) = block[lane];
    }
  }
}

// What an edge lets through of each number in a message: the column of `masks` for its kind.
struct Gates {
  const int* kinds;
  const double* masks;
};

// Sums the relatives' messages, through the gates if there are any.
template <bool kGated>
FASTDAGAR_INLINE void receive(int size, std::span<const Schedule::Row> relatives,
                              const double* mailboxes, Gates gates, Lanes* sums) {
  const std::ptrdiff_t width = mailbox(size);
  FASTDAGAR_EACH(k, 0, width) sums[k] = Lanes{};
  for (const Schedule::Row& row : relatives) {
    FASTDAGAR_EACH(lane, 0, kBatchSize) {
      const double* message = mailboxes + row.slots[lane] * width;
      const double* mask = kGated ? gates.masks + gates.kinds[row.edges[lane]] * width : nullptr;
      FASTDAGAR_EACH(part, 0, width / kBatchSize) {
        Lanes passed = pack<kBatchSize>(message + part * kBatchSize);
        if constexpr (kGated) passed *= pack<kBatchSize>(mask + part * kBatchSize);
        sums[part * kBatchSize + lane] += passed;
      }
    }
  }
  FASTDAGAR_EACH(part, 0, width / kBatchSize) transpose(sums + part * kBatchSize);
}

}  // namespace fastdagar
