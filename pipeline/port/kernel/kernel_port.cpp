// A plain interface. libpcap receives, since net_af_packet cuts long frames, rewrites VLAN tags and hides
// the kernel's drops; a packet socket sends.
#include <linux/if_packet.h>
#include <pcap/pcap.h>
#include <sys/socket.h>
#include <ringway/options.hpp>

#include <array>
#include <deque>

#include "port/interface.hpp"
#include "port/kernel/frame_store.hpp"
#include "port/port.hpp"
#include "port/stall_watch.hpp"

namespace ringway::detail {
namespace {

class KernelInput final : public Input {
public:
    KernelInput(const PortUse& use, const Interface& interface)
        : name_(use.name.device),
          interface_(&interface),
          waits_(use.waits),
          store_(use.window, numa_node_of(use.name)) {
        std::array<char, PCAP_ERRBUF_SIZE> error{};
        handle_.reset(pcap_create(name_.c_str(), error.data()));
        if (!handle_) fail("cannot open {}: {}", name_, error.data());
        pcap_t* const handle = handle_.get();
        pcap_set_snaplen(handle, largest_frame);
        pcap_set_promisc(handle, use.settings.promiscuous ? 1 : 0);
        pcap_set_buffer_size(handle, 64 << 20);
        pcap_set_timeout(handle, 1);
        pcap_set_tstamp_precision(handle, PCAP_TSTAMP_PRECISION_NANO);
        if (pcap_activate(handle) < 0 || pcap_setdirection(handle, PCAP_D_IN) != 0 ||
            pcap_setnonblock(handle, 1, error.data()) != 0) {
            fail("cannot open {}: {}", name_, pcap_geterr(handle));
        }
        // So that what the host sends, we included, takes no room and counts as no drop.
        const int yes = 1;
        setsockopt(pcap_fileno(handle), SOL_PACKET, PACKET_IGNORE_OUTGOING, &yes, sizeof yes);
        link_type_ = pcap_datalink(handle) == DLT_RAW ? LinkType::raw : static_cast<LinkType>(pcap_datalink(handle));
    }

    std::size_t receive(std::span<Frame> frames) override {
        const std::size_t most = store_.begin_burst(frames.size());
        // With every chunk in use, short frames must still get through, unless nothing may be dropped.
        const bool short_only = !store_.has_room_for_any() && !waits_;
        next_frame_ = frames.data();
        std::size_t read = 0;
        for (; read < most && (short_only || store_.has_room_for_any()) && !gone_; ++read) {
            const int status = pcap_dispatch(handle_.get(), 1, &KernelInput::keep, reinterpret_cast<u_char*>(this));
            // An interface that has gone is reported by whoever watches the ports.
            gone_ = status < 0 && !interface_->exists();
            if (status < 0 && !gone_ && read == 0) fail("cannot read {}: {}", name_, pcap_geterr(handle_.get()));
            if (status <= 0) break;
        }
        read_.add(read);
        return static_cast<std::size_t>(next_frame_ - frames.data());
    }

    [[nodiscard]] int awaited_fd() const override { return gone_ ? -1 : pcap_get_selectable_fd(handle_.get()); }
    [[nodiscard]] std::uint64_t packets_out() const override { return store_.packets_out(); }
    [[nodiscard]] LinkType link_type() const noexcept { return link_type_; }

    void add_losses(Summary::Counts& missed, bool closing) {
        // libpcap counts in 32 bits.
        pcap_stat now = last_;
        pcap_stats(handle_.get(), &now);
        seen_ += now.ps_recv - last_.ps_recv;
        kernel_drops_ += now.ps_drop - last_.ps_drop;
        last_ = now;
        missed["kernel"] = kernel_drops_;
        missed["no_buffer"] = unplaced_.value();
        if (closing) missed["unread"] = seen_ - std::min(seen_, kernel_drops_ + read_.value());
    }

private:
    // The kernel takes its ring back when this returns, so the bytes move to the store.
    static void keep(u_char* user, const pcap_pkthdr* header, const u_char* bytes) {
        KernelInput& self = *reinterpret_cast<KernelInput*>(user);
        const std::uint32_t size = std::min(header->caplen, largest_frame);
        const FrameStore::Place place = self.store_.place(size);
        if (place.data == nullptr) {
            self.unplaced_.add();
            return;
        }
        std::memcpy(place.data, bytes, size);
        *self.next_frame_++ = {.data = place.data,
                               .timestamp = (header->ts.tv_sec * nanoseconds_per_second) + header->ts.tv_usec,
                               .size = size,
                               .wire_length = header->len,
                               .link_type = self.link_type_,
                               .buffer = {.chunk = place.chunk}};
    }

    std::string name_;
    const Interface* interface_;
    bool waits_;
    FrameStore store_;
    std::unique_ptr<pcap_t, decltype(&pcap_close)> handle_{nullptr, &pcap_close};
    LinkType link_type_;
    Frame* next_frame_ = nullptr;
    bool gone_ = false;
    Counter read_;
    Counter unplaced_;

    pcap_stat last_{};
    std::uint64_t seen_ = 0;
    std::uint64_t kernel_drops_ = 0;
};

class SocketOutlet final : public Outlet {
public:
    SocketOutlet(const Interface& interface, StallWatch watch)
        : interface_(&interface), socket_(interface.open_sender()), watch_(std::move(watch)) {}

    std::size_t offer(std::span<TxPacket> packets, bool /*may_keep*/) override {
        std::size_t done = 0;
        while (done < packets.size()) {
            const std::size_t count = send(packets.subspan(done));
            if (count == 0) break;
            done += count;
        }
        done == 0 ? watch_.took_none() : watch_.took_some();
        return done;
    }

    [[nodiscard]] Drop full_reason() const override { return Drop::tx_full; }

private:
    std::size_t send(std::span<TxPacket> packets) {
        constexpr std::size_t most = 64;
        std::array<iovec, most> parts;
        std::array<mmsghdr, most> messages;
        unsigned count = 0;
        for (; count < std::min(most, packets.size()) && packets[count].packet->link_type == LinkType::ethernet;
             ++count) {
            parts[count] = {.iov_base = packets[count].packet->data, .iov_len = packets[count].packet->size};
            messages[count] = {.msg_hdr = {.msg_iov = &parts[count], .msg_iovlen = 1}};
        }
        if (count != 0 && !watch_.given_up()) {
            if (!interface_->is_running() && interface_->exists()) return 0;
            const int sent = sendmmsg(socket_.get(), messages.data(), count, 0);
            if (sent > 0) return static_cast<std::size_t>(sent);
            if (errno == EAGAIN || errno == ENOBUFS || errno == EINTR || errno == ENETDOWN) return 0;
        }
        // Not Ethernet, too long or too short, or the interface has gone.
        packets[0].lost = watch_.given_up() ? Drop::tx_full : Drop::tx_refused;
        return 1;
    }

    const Interface* interface_;
    Fd socket_;
    StallWatch watch_;
};

class SocketOutput final : public Output {
public:
    SocketOutput(const Interface& interface, std::size_t rx_cores, const StallWatch& watch) {
        while (outlets_.size() < rx_cores) outlets_.emplace_back(interface, watch);
    }

    Outlet& outlet(std::size_t rx_core) override { return outlets_[rx_core]; }

private:
    std::deque<SocketOutlet> outlets_;
};

class KernelPort final : public Port {
public:
    KernelPort(const PortUse& use, Control& control) : use_(use), control_(&control), interface_(use.name.device) {
        if (use.rx_queues != 0) input_.emplace(use, interface_);
    }

    std::vector<Input*> inputs() override { return input_ ? std::vector<Input*>{&*input_} : std::vector<Input*>{}; }
    [[nodiscard]] LinkType link_type() const override { return input_ ? input_->link_type() : LinkType::ethernet; }

    std::unique_ptr<Output> make_output(TxBells /*bells*/) override {
        return std::make_unique<SocketOutput>(interface_, use_.rx_cores,
                                              StallWatch(use_.name.text(), *control_, use_.waits));
    }

    [[nodiscard]] bool exists() const override { return interface_.exists(); }
    Summary::Port figures() override { return figures(false); }
    Summary::Port close() override { return figures(true); }
    [[nodiscard]] std::uint64_t buffers_out() const override { return input_ ? input_->packets_out() : 0; }

private:
    Summary::Port figures(bool closing) {
        Summary::Port port{.name = use_.name.text(), .link_up = interface_.link_up()};
        if (!input_) return port;
        input_->add_losses(port.missed, closing);
        port.missed["nic"] = interface_.losses().rx;
        return port;
    }

    PortUse use_;
    Control* control_;
    Interface interface_;
    std::optional<KernelInput> input_;
};

}  // namespace

std::unique_ptr<Port> open_kernel_port(const PortUse& use, Control& control) {
    return std::make_unique<KernelPort>(use, control);
}

}  // namespace ringway::detail
