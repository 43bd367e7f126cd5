"""Pictures in any format of Pillow's, whose readers and writers are not taken on trust."""
