#include <ringway/detail/filter_program.hpp>

#include <algorithm>
#include <array>
#include <bit>
#include <functional>
#include <utility>

namespace ringway::detail {
namespace {

using Set = FilterProgram::Set;

// BPF's opcodes, whose fields overlap as macros.
enum Opcode : std::uint8_t {
    load_32 = 0x20,
    load_16 = 0x28,
    load_8 = 0x30,
    load_indexed_32 = 0x40,
    load_indexed_16 = 0x48,
    load_indexed_8 = 0x50,
    load_length = 0x80,
    index_by_ip_header = 0xb1,
    bitwise_and = 0x54,
    if_equal = 0x15,
    if_greater = 0x25,
    if_at_least = 0x35,
    if_any_bit = 0x45,
    give_verdict = 0x06,
};

// Each of these goes on forwards, so one pass over the program is enough.
bool is_known(const bpf_insn& step) {
    constexpr std::array known{load_32,        load_16,     load_8,      load_indexed_32,    load_indexed_16,
                               load_indexed_8, load_length, bitwise_and, index_by_ip_header, if_equal,
                               if_greater,     if_at_least, if_any_bit,  give_verdict};
    return std::ranges::find(known, step.code) != known.end();
}

template <class Visit>
void for_each(Set set, Visit visit) noexcept {
    for (; set != 0; set &= set - 1) visit(static_cast<std::size_t>(std::countr_zero(set)));
}

// BPF's two registers, once for each packet.
class Registers {
public:
    explicit Registers(std::span<const FilterProgram::Subject> packets) noexcept : packets_(packets) {}

    // Returns the packets that go on: as in libpcap, a load past the captured bytes rejects one.
    Set execute(const bpf_insn& step, Set set) noexcept {
        const std::uint32_t k = step.k;
        switch (step.code) {
            case load_32: return load<std::uint32_t, false>(set, k, a_);
            case load_16: return load<std::uint16_t, false>(set, k, a_);
            case load_8: return load<std::uint8_t, false>(set, k, a_);
            case load_indexed_32: return load<std::uint32_t, true>(set, k, a_);
            case load_indexed_16: return load<std::uint16_t, true>(set, k, a_);
            case load_indexed_8: return load<std::uint8_t, true>(set, k, a_);
            case load_length: for_each(set, [&](std::size_t i) { a_[i] = packets_[i].wire_length; }); return set;
            case bitwise_and: for_each(set, [&](std::size_t i) { a_[i] &= k; }); return set;
            default:
                set = load<std::uint8_t, false>(set, k, x_);
                for_each(set, [&](std::size_t i) { x_[i] = (x_[i] & 15U) * 4; });
                return set;
        }
    }

    // Of all packets, those for which the jump's condition holds.
    [[nodiscard]] Set test(const bpf_insn& step) const noexcept {
        switch (step.code) {
            case if_equal: return where(std::equal_to(), step.k);
            case if_greater: return where(std::greater(), step.k);
            case if_at_least: return where(std::greater_equal(), step.k);
            default: return where([](std::uint32_t a, std::uint32_t k) { return (a & k) != 0; }, step.k);
        }
    }

private:
    using Register = std::array<std::uint32_t, FilterProgram::most_packets>;

    template <class Word, bool Indexed>
    Set load(Set set, std::size_t offset, Register& into) const noexcept {
        Set inside = set;
        for_each(set, [&](std::size_t i) {
            const Bytes bytes = packets_[i].bytes;
            const std::size_t at = offset + (Indexed ? x_[i] : 0);
            if (at + sizeof(Word) <= bytes.size()) [[likely]] {
                into[i] = load_be<Word>(&bytes[at]);
            } else {
                inside &= ~(Set{1} << i);
            }
        });
        return inside;
    }

    // In two steps that the compiler can vectorise: a byte for each packet, then eight bytes into eight bits.
    template <class Condition>
    [[nodiscard]] Set where(Condition condition, std::uint32_t k) const noexcept {
        constexpr std::uint64_t gathers_low_bits = 0x0102'0408'1020'4080;
        std::array<std::byte, FilterProgram::most_packets> holds;
        std::ranges::transform(a_, holds.begin(), [=](std::uint32_t a) { return std::byte{condition(a, k)}; });
        Set set = 0;
        for (std::size_t i = 0; i < packets_.size(); i += 8)
            set |= ((detail::load<std::uint64_t>(&holds[i], std::endian::little) * gathers_low_bits) >> 56U) << i;
        return set;
    }

    std::span<const FilterProgram::Subject> packets_;
    Register a_{};
    Register x_{};
};

}  // namespace

FilterProgram::FilterProgram(std::span<const bpf_insn> code)
    : code_(code.begin(), code.end()), reaching_(code.size()), side_by_side_(std::ranges::all_of(code, is_known)) {}

Set FilterProgram::select(std::span<const Subject> packets) noexcept {
    // A pass costs something for each instruction, which only enough packets make up for.
    if (side_by_side_ && packets.size() >= 8) return select_side_by_side(packets);
    Set selected = 0;
    for (std::size_t i = 0; i < packets.size(); ++i) {
        const auto [bytes, wire_length] = packets[i];
        const u_int verdict = bpf_filter(code_.data(), reinterpret_cast<const u_char*>(bytes.data()), wire_length,
                                         static_cast<u_int>(bytes.size()));
        selected |= Set{verdict != 0} << i;
    }
    return selected;
}

Set FilterProgram::select_side_by_side(std::span<const Subject> packets) noexcept {
    Registers registers(packets);
    Set selected = 0;
    reaching_.front() = ~Set{0} >> (most_packets - packets.size());
    for (std::size_t at = 0; at < code_.size(); ++at) {
        const Set here = std::exchange(reaching_[at], 0);
        if (here == 0) continue;
        const bpf_insn& step = code_[at];
        if (step.code == give_verdict) {
            selected |= step.k != 0 ? here : 0;
        } else if (BPF_CLASS(step.code) == BPF_JMP) {
            const Set holds = registers.test(step);
            reaching_[at + 1 + step.jt] |= here & holds;
            reaching_[at + 1 + step.jf] |= here & ~holds;
        } else {
            reaching_[at + 1] |= registers.execute(step, here);
        }
    }
    return selected;
}

}  // namespace ringway::detail
