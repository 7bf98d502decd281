// One panel's pixels: two banks of grey levels, and the walk along a line of slits.
`default_nettype none

module slit_painter (
    input  wire        clock,
    input  wire        bank,
    input  wire        write,       // into the bank that is not on show
    input  wire [ 5:0] write_slit,
    input  wire [ 7:0] write_grey,
    input  wire [ 7:0] slits,
    input  wire [15:0] slit_width,
    input  wire [15:0] slit_pitch,
    input  wire [15:0] first_column,
    input  wire [15:0] column,
    input  wire        visible,
    output wire [ 7:0] pixel        // two clocks after its column
);
  reg [7:0] greys[0:127];
  reg [7:0] slit, grey;
  reg [15:0] across;  // pixels from the slit's left edge
  reg walking, lit;

  assign pixel = lit ? grey : 8'd0;

  always @(posedge clock) begin
    if (write) greys[{!bank, write_slit}] <= write_grey;

    if (!visible) begin
      walking <= 0;
    end else if (column == first_column) begin
      walking <= slits != 0;
      slit <= 0;
      across <= 0;
    end else if (walking) begin
      across <= across + 1;
      if (across + 1 == slit_pitch) begin
        across <= 0;
        slit <= slit + 1;
        walking <= slit + 1 != slits;
      end
    end

    if (walking) grey <= greys[{bank, slit[5:0]}];
    lit <= walking && across < slit_width;
  end
endmodule

`default_nettype wire
