#ifndef FRESHET_HTTP_HEADERS_H_
#define FRESHET_HTTP_HEADERS_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace freshet {

// Whether two names are the same, in any case.
inline bool SameName(absl::string_view a, absl::string_view b) {
  if (a.size() != b.size()) return false;
  // Setting this bit folds the case of a letter, and most names differ at once.
  if (!a.empty() && (a[0] | 0x20) != (b[0] | 0x20)) return false;
  return a == b || absl::EqualsIgnoreCase(a, b);
}

// Whether `name` is one of `names`, in any case.
bool IsOneOf(absl::string_view name, absl::Span<const absl::string_view> names);

// A number below 64, which is the same for all spellings of a name. It rules
// most other names out without a comparison.
constexpr size_t BucketOfName(absl::string_view name) {
  return name.empty() ? 0
                      : (7 * name.size() + (name.front() | 0x20) +
                         size_t{3} * (name.back() | 0x20)) %
                            64;
}

// IsOneOf, for names that every request is checked against.
class NameSet {
 public:
  // `names` must outlive it.
  template <size_t count>
  explicit constexpr NameSet(const std::array<absl::string_view, count>& names)
      : names_(names.data()) {
    static_assert(count <= 32);
    for (size_t i = 0; i < count; ++i)
      buckets_[BucketOfName(names[i])] |= 1U << i;
  }

  // Bit N stands for the Nth of the names. Zero if it is none of them.
  uint32_t BitOf(absl::string_view name) const {
    for (uint32_t left = buckets_[BucketOfName(name)]; left != 0;
         left &= left - 1) {
      if (const int i = std::countr_zero(left); SameName(name, names_[i]))
        return 1U << i;
    }
    return 0;
  }
  bool Has(absl::string_view name) const { return BitOf(name) != 0; }

 private:
  const absl::string_view* names_;
  std::array<uint32_t, 64> buckets_{};
};

// HTTP header fields, in order. Names compare without regard to case. All the
// text is in one block, as it is sent, and views of it are valid until the
// headers grow, or are cleared or assigned. An argument may be such a view.
class Headers {
 public:
  struct Field {
    std::string name;
    std::string value;

    bool operator==(const Field&) const = default;
  };
  struct Line {
    absl::string_view name;
    absl::string_view value;

    bool operator==(const Line&) const = default;
  };

  Headers() = default;
  Headers(std::initializer_list<Field> fields);
  Headers(const Headers& other) : Headers(other, 0, 0) {}
  // A copy, with room as from Reserve.
  Headers(const Headers& other, size_t lines, size_t bytes);
  Headers(Headers&& other) noexcept
      : lines_(std::move(other.lines_)),
        text_(std::move(other.text_)),
        size_(std::exchange(other.size_, 0)),
        capacity_(std::exchange(other.capacity_, 0)),
        name_bits_(other.name_bits_) {}
  Headers& operator=(Headers other) noexcept {
    Swap(other);
    return *this;
  }

  // The first line's value.
  std::optional<absl::string_view> Get(absl::string_view name) const {
    const Line* line = MayHave(name) ? Find(name) : nullptr;
    return line == nullptr ? std::nullopt : std::optional(line->value);
  }
  bool Has(absl::string_view name) const {
    return MayHave(name) && Find(name) != nullptr;
  }
  size_t Count(absl::string_view name) const;
  // The values of all lines, joined by ", ".
  std::string Joined(absl::string_view name) const;
  // The members of a comma-separated field, over all its lines.
  std::vector<absl::string_view> List(absl::string_view name) const;
  // Whether List has `token`, in any case.
  bool ListHas(absl::string_view name, absl::string_view token) const {
    return Has(name) && IsOneOf(token, List(name));
  }

  void Add(absl::string_view name, absl::string_view value);
  void Set(absl::string_view name, absl::string_view value) {
    Remove(name);
    Add(name, value);
  }
  // Adds a member at the end of a comma-separated field, leaving one line.
  void Append(absl::string_view name, absl::string_view member);
  void Remove(absl::string_view name) {
    if (MayHave(name))
      RemoveIf([name](const Line& line) { return SameName(line.name, name); });
  }
  template <typename Predicate>
  void RemoveIf(Predicate is_unwanted) {
    std::erase_if(lines_, is_unwanted);
  }
  // Removes hop-by-hop fields, including those that Connection names (RFC 9110,
  // 7.6.1).
  void RemoveHopByHop();
  // Makes room for this many more lines, whose names and values have this many
  // bytes in all.
  void Reserve(size_t lines, size_t bytes);
  void Clear();

  // Appends the lines, each with its CRLF.
  void WriteTo(std::string& head) const;
  // At least what WriteTo appends.
  size_t text_size() const { return size_; }
  size_t MemoryBytes() const {
    return capacity_ + lines_.capacity() * sizeof(Line);
  }

  auto begin() const { return lines_.begin(); }
  auto end() const { return lines_.end(); }
  bool operator==(const Headers& other) const { return lines_ == other.lines_; }

 private:
  bool MayHave(absl::string_view name) const {
    return (name_bits_ >> BucketOfName(name) & 1) != 0;
  }
  const Line* Find(absl::string_view name) const;
  // Moves the lines' text to a new block with `room` to spare, and returns the
  // old one.
  std::unique_ptr<char[]> Repack(size_t room);
  void Swap(Headers& other) noexcept;

  std::vector<Line> lines_;
  std::unique_ptr<char[]> text_;  // Removed lines stay in it until Repack.
  uint32_t size_ = 0;
  uint32_t capacity_ = 0;
  uint64_t name_bits_ = 0;  // The bucket of every name that was added.
};

// Splits "Name: value" at the first colon and trims the value. Returns nullopt
// if there is no colon. Neither part is validated; see IsToken and
// IsFieldValue.
std::optional<Headers::Field> ParseField(absl::string_view line);

// Splits at each `separator` outside double quotes, trims the parts and drops
// empty ones.
std::vector<absl::string_view> SplitList(absl::string_view text,
                                         char separator = ',');

// The content of a quoted string; anything else is returned as it is.
std::string Unquote(absl::string_view text);

// The token in the value of an Authorization header, or "".
absl::string_view BearerToken(absl::string_view authorization);

bool IsToken(absl::string_view text);
// Whether `text` can stand in a header line without ending or corrupting it.
bool IsFieldValue(absl::string_view text);

}  // namespace freshet

#endif  // FRESHET_HTTP_HEADERS_H_
