// A serial port: 8 data bits, no parity, one stop bit.
`default_nettype none

module uart_receiver #(
    parameter CLOCKS_PER_BIT = 347
) (
    input  wire       clock,
    input  wire       reset,
    input  wire       rx,
    output reg  [7:0] data,
    output reg        valid   // for one clock
);
  reg [ 1:0] synchronised;
  reg [15:0] countdown;
  reg [ 3:0] bits_left;  // 10 at the start bit, 1 at the stop bit, 0 when idle
  wire level = synchronised[1];

  always @(posedge clock) begin
    synchronised <= {synchronised[0], rx};
    valid <= 0;
    if (reset) begin
      synchronised <= 2'b11;
      bits_left <= 0;
    end else if (bits_left == 0) begin
      if (!level) begin
        bits_left <= 10;
        countdown <= CLOCKS_PER_BIT / 2 - 1;  // each bit is sampled in its middle
      end
    end else if (countdown != 0) begin
      countdown <= countdown - 1;
    end else begin
      countdown <= CLOCKS_PER_BIT - 1;
      bits_left <= bits_left == 10 && level ? 0 : bits_left - 1;  // a glitch is no start bit
      if (bits_left == 1) valid <= level;
      else data <= {level, data[7:1]};
    end
  end
endmodule

module uart_transmitter #(
    parameter CLOCKS_PER_BIT = 347
) (
    input  wire       clock,
    input  wire       reset,
    input  wire [7:0] data,
    input  wire       start,  // heeded while ready
    output wire       ready,
    output wire       tx
);
  reg [ 8:0] bits;
  reg [15:0] countdown;
  reg [ 3:0] bits_left;

  assign ready = bits_left == 0;
  assign tx = bits[0];

  always @(posedge clock) begin
    if (reset) begin
      bits <= 9'h1ff;
      bits_left <= 0;
    end else if (ready) begin
      if (start) begin
        bits <= {data, 1'b0};
        bits_left <= 10;
        countdown <= CLOCKS_PER_BIT - 1;
      end
    end else if (countdown != 0) begin
      countdown <= countdown - 1;
    end else begin
      bits <= {1'b1, bits[8:1]};
      bits_left <= bits_left - 1;
      countdown <= CLOCKS_PER_BIT - 1;
    end
  end
endmodule

`default_nettype wire
