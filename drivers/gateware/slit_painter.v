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
    input  wire [ 7:0] margin,      // how far each stripe reaches past its slit's edges
    input  wire [15:0] column,
    input  wire        visible,
    output wire [ 7:0] pixel        // two clocks after its column
);
  reg [7:0] greys[0:127];
  reg [7:0] slit, grey;
  reg [15:0] across;  // pixels from the stripe's left edge
  reg walking, lit;

  // A first stripe that would begin left of the picture is entered part of the way across.
  wire cut_off = first_column < {8'd0, margin};
  wire [15:0] start_column = cut_off ? 16'd0 : first_column - {8'd0, margin};
  wire [15:0] start_across = cut_off ? {8'd0, margin - first_column[7:0]} : 16'd0;
  wire [15:0] stripe_width = slit_width + {7'd0, margin, 1'b0};

  assign pixel = lit ? grey : 8'd0;

  always @(posedge clock) begin
    if (write) greys[{!bank, write_slit}] <= write_grey;

    if (!visible) begin
      walking <= 0;
    end else if (column == start_column) begin
      walking <= slits != 0;
      slit <= 0;
      across <= start_across;
    end else if (walking) begin
      across <= across + 1;
      if (across + 1 == slit_pitch) begin
        across <= 0;
        slit <= slit + 1;
        walking <= slit + 1 != slits;
      end
    end

    if (walking) grey <= greys[{bank, slit[5:0]}];
    lit <= walking && across < stripe_width;
  end
endmodule

`default_nettype wire
